// Writes one key after another through ioredis's Sentinel client, and prints the number of each acknowledged write.
const Redis = require("ioredis");
const { setTimeout: sleep } = require("node:timers/promises");

const client = new Redis({
  sentinels: [{ host: process.env.SENTINEL, port: 26379 }],
  name: "mymaster",
  password: process.env.PASSWORD,
  sentinelPassword: process.env.PASSWORD,
  failoverDetector: true,
  connectTimeout: 1000,
  sentinelCommandTimeout: 1000,
  socketTimeout: 1000,
  maxRetriesPerRequest: null,
});
client.on("error", () => {}); // it reconnects by itself

(async () => {
  for (let n = 0; ; n++) {
    await client.set(`ioredis:${n}`, n);
    console.log(n);
    await sleep(10);
  }
})();
