# Publishes a map. Set OSM_URL to your region's extract; apply it again for a newer map.
apiVersion: batch/v1
kind: Job
metadata:
  name: ridematch-preprocess
spec:
  backoffLimit: 1
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: Never
      # A Service's own variables would be read as RIDEMATCH_* settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
      containers:
        - name: preprocess
          image: ridematch:0.2.0
          args: [preprocess, $(OSM_URL), --storage, $(RIDEMATCH_MAP)]
          envFrom:
            - configMapRef: {name: ridematch}
          env:
            - name: OSM_URL
              value: https://download.geofabrik.de/europe/portugal-latest.osm.pbf
          resources:
            requests: {cpu: "1", memory: 8Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: maps, mountPath: /maps}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: maps, persistentVolumeClaim: {claimName: ridematch-maps}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
