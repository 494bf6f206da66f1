# Three shards with one replica each, a 1Gi volume for each pod, and a generated password.
# Every field of spec is optional: these are the defaults.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: cache
spec:
  shards: 3
  replicasPerShard: 1
  image: redis:8.0
