# A cache with no volumes. Planned restarts still keep its data, by way of the replicas.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: in-memory
spec:
  shards: 2
  image: redis:8.0
  persistence:
    mode: None
  # The limit also sets maxmemory, here to 149 MiB.
  resources:
    limits: {memory: 256Mi}
  config:
    maxmemory-policy: allkeys-lru
