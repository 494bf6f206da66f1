# Reachable from outside Kubernetes. Clients start at any machine's address and the node port of the
# Service "outside".
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: outside
spec:
  shards: 2
  replicasPerShard: 0
  image: redis:8.0
  expose:
    type: NodePort
