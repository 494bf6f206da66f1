# What runs the examples in docs/connecting.md, and the clients in test/e2e/testdata. package.json has ioredis and
# BullMQ, and go.mod has go-redis.
dependencies: [python=3.13, redis-py=7.4.0, nodejs=22]
