# Redis settings, written as in redis.conf or as YAML. An edit reaches every node within seconds.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: settings
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
  persistence:
    mode: RDB
  config:
    save: 900 1 300 10
    maxmemory: 1Gi
    lazyfree-lazy-expire: yes
    notify-keyspace-events: ""
    client-output-buffer-limit: [pubsub 64Mi 16Mi 60, replica 1Gi 256Mi 120]
  # This loads the modules that the image ships, such as JSON and search. Adding it rolls the pods.
  # modules: Bundled
