"""Writes one key after another through redis-py's Sentinel client, and prints the number of each acknowledged write."""
import itertools
import os
import time

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

options = dict(password=os.environ["PASSWORD"], socket_timeout=1, socket_connect_timeout=1, retry=Retry(NoBackoff(), 0))
sentinel = redis.Sentinel([(os.environ["SENTINEL"], 26379)], min_other_sentinels=1, sentinel_kwargs=options, **options)
client = sentinel.master_for("mymaster")
for n in itertools.count():
    while True:
        time.sleep(0.01)
        try:
            client.set(f"redis-py:{n}", n)
            break
        except (redis.ConnectionError, redis.TimeoutError):
            continue
    print(n, flush=True)
