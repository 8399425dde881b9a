# Each pod takes the shard with the fewest pods, and moves if the shards grow uneven.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ridematch-matcher
spec:
  # An old pod goes only once the pods that are left have had time to even out.
  minReadySeconds: 60
  progressDeadlineSeconds: 3600
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app: ridematch-matcher
  template:
    metadata:
      labels:
        app: ridematch-matcher
    spec:
      # A Service's own variables would be read as RIDEMATCH_* settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
      containers:
        - name: matcher
          image: ridematch:0.2.0
          args: [matcher]
          envFrom:
            - configMapRef: {name: ridematch}
          env:
            - name: RIDEMATCH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: ridematch, key: redis-url}
            - name: RIDEMATCH_PROBE_DIR
              value: /tmp/probes
          # A matcher has no port. It touches these files as long as its loop turns.
          startupProbe:
            exec: &alive
              command: [sh, -c, find "$RIDEMATCH_PROBE_DIR/alive" -newermt "60 seconds ago" | grep -q .]
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            exec: *alive
            periodSeconds: 20
          readinessProbe:
            exec:
              command: [sh, -c, find "$RIDEMATCH_PROBE_DIR/ready" -newermt "30 seconds ago" | grep -q .]
            periodSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: maps, mountPath: /maps, readOnly: true}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: maps, persistentVolumeClaim: {claimName: ridematch-maps}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ridematch-matcher
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app: ridematch-matcher
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ridematch-matcher
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ridematch-matcher}
  # Keep this at twice RIDEMATCH_SHARDS or more, so that any one pod may go.
  minReplicas: 4
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    scaleUp:
      # Compiling and loading use a whole core, which is no reason to grow.
      stabilizationWindowSeconds: 120
    scaleDown:
      # Kubernetes knows nothing of shards, and two pods at once may be all that one has.
      policies:
        - {type: Pods, value: 1, periodSeconds: 600}
