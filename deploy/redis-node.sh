#!/bin/sh
# Runs one Redis server or sentinel in its data folder. The configuration is written only at the
# first start: sentinels note each failover in it, and a restart must not bring the old primary back.
set -eu
umask 077

if [ ! -e node.conf ]; then
    {
        echo "bind $ADDRESS"
        echo "bind-source-addr $ADDRESS"
        echo "port $PORT"
        echo "requirepass $REDISCLI_AUTH"
        if [ "$ROLE" = sentinel ]; then
            echo "sentinel monitor ridematch $FIRST_PRIMARY 6379 2"
            echo "sentinel auth-pass ridematch $REDISCLI_AUTH"
            echo "sentinel down-after-milliseconds ridematch 5000"
            echo "sentinel failover-timeout ridematch 10000"
        else
            echo "masterauth $REDISCLI_AUTH"
            echo "appendonly yes"
            echo "appendfsync always"
            echo "maxmemory-policy noeviction"
            [ "$ADDRESS" = "$FIRST_PRIMARY" ] || echo "replicaof $FIRST_PRIMARY 6379"
        fi
    } > node.conf.new
    mv node.conf.new node.conf
fi

if [ "$ROLE" = sentinel ]; then
    exec valkey-server node.conf --sentinel
fi
exec valkey-server node.conf --maxmemory "$MAXMEMORY"
