# The secret `ridematch` is made by hand: see docs/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ridematch
data:
  # Or s3://BUCKET/maps, and then no pod needs the volume below.
  RIDEMATCH_MAP: /maps
  RIDEMATCH_SHARDS: "2"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ridematch-maps
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
