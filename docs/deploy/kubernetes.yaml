# fixgate as a sidecar (Kubernetes 1.29 or later): it is ready before the engine starts, and stops after it.
#   kubectl exec trading-0 -c fixgate -- fixgate status /etc/fixgate
apiVersion: v1
kind: ConfigMap
metadata:
  name: fixgate
data:
  fixgate.toml: |
    state_dir = "/var/lib/fixgate/state"
    instruments = "instruments.csv"
    metrics = "127.0.0.1:9464"    # for a Prometheus outside the pod: "0.0.0.0:9464", and a NetworkPolicy

    [[session]]
    listen = "127.0.0.1:9880"     # the pod's own loopback: only the engine beside it can connect
    venue = "127.0.0.1:9881"      # put the venue's address here
    sender_comp_id = "MEMBER1"
    target_comp_id = "VENUE"
    dialect = "fix44"
    profile = "mit-base"
  instruments.csv: |
    symbol,class,reference_price
    ENI,ftse-mib-share,14.50
---
# A StatefulSet, since the journal must follow the pod, and one CompID must never run twice.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: trading
spec:
  serviceName: trading
  replicas: 1
  selector:
    matchLabels: {app: trading}
  template:
    metadata:
      labels: {app: trading}
    spec:
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
      initContainers:
        - name: fixgate
          image: fixgate  # built from the Dockerfile beside this file
          imagePullPolicy: IfNotPresent
          restartPolicy: Always
          startupProbe:
            exec:
              command: [fixgate, status, /var/lib/fixgate/state, --json]
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          resources:
            requests: {cpu: "1", memory: 512Mi}  # and no CPU limit, whose throttling would stall orders
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/fixgate, readOnly: true}
            - {name: state, mountPath: /var/lib/fixgate}
      containers:
        - name: engine
          image: your-engine  # it connects to 127.0.0.1:9880
      volumes:
        - name: config
          configMap: {name: fixgate}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOncePod]
        resources:
          requests: {storage: 50Gi}
