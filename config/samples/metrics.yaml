# A redis_exporter in each pod, on port 9121. The monitors in config/prometheus find it.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: monitored
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
  metrics: {}
