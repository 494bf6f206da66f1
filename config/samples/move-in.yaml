# A cluster that copies another Redis, standalone or cluster, and keeps up with its writes. Put its password in the
# Secret old-redis. When the state is Following, run: kubectl slotkeeper cut-over moved-in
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
    follow: true
