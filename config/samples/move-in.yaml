# A cluster that starts from a snapshot of another Redis, standalone or cluster. Stop its writers first,
# and put its password in the Secret old-redis.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: moved-in
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
  restore:
    server:
      address: old.example.com:6379
      passwordSecret: {name: old-redis}
