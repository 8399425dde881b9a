apiVersion: v1
kind: Service
metadata:
  name: ridematch
spec:
  selector:
    app: ridematch-gateway
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ridematch-gateway
spec:
  progressDeadlineSeconds: 900
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app: ridematch-gateway
  template:
    metadata:
      labels:
        app: ridematch-gateway
    spec:
      # A Service's own variables would be read as RIDEMATCH_* settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
      containers:
        - name: gateway
          image: ridematch:0.2.0
          args: [gateway]
          envFrom:
            - configMapRef: {name: ridematch}
          env:
            - name: RIDEMATCH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: ridematch, key: redis-url}
            - name: RIDEMATCH_API_KEY
              valueFrom:
                secretKeyRef: {name: ridematch, key: api-key}
            - name: RIDEMATCH_HOST
              value: 0.0.0.0
            - name: RIDEMATCH_PORT
              value: "8000"
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: one lost shard would take every gateway out of the Service, though they
          # can still store, book, and tell a caller which shard is missing.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              # Calls still arrive until every node has heard that the pod is going.
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: "1", memory: 1Gi}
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
  name: ridematch-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app: ridematch-gateway
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ridematch-gateway
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ridematch-gateway}
  minReplicas: 2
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
