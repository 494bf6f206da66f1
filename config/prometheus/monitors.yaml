apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: slotkeeper
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: slotkeeper}
  podMetricsEndpoints:
  - port: metrics
    # So that namespace is each cluster's, and not the operator's.
    honorLabels: true
    relabelings:
    - {targetLabel: job, replacement: slotkeeper}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: slotkeeper-redis
spec:
  namespaceSelector: {any: true}
  selector:
    matchLabels: {app.kubernetes.io/name: redis-cluster, app.kubernetes.io/managed-by: slotkeeper}
  podMetricsEndpoints:
  - port: metrics
    relabelings:
    - {targetLabel: job, replacement: slotkeeper-redis}
    - {targetLabel: redis_cluster, sourceLabels: [__meta_kubernetes_pod_label_slotkeeper_dev_cluster]}
    - {targetLabel: shard, sourceLabels: [__meta_kubernetes_pod_label_slotkeeper_dev_shard]}
