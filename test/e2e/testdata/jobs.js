// Runs JOBS jobs through BullMQ at a steady pace, and prints a count as each has been worked on for the first time.
const { Queue, Worker } = require("bullmq");
const { setTimeout: sleep } = require("node:timers/promises");

const connection = { host: process.env.HOST, password: process.env.PASSWORD, db: 2 };
const jobs = Number(process.env.JOBS);
const done = new Set();

const work = async ({ data: n }) => {
  if (!done.has(n)) {
    console.log(done.size);
    done.add(n);
  }
};
// A job whose worker has lost its connection is run again once it counts as stalled.
const worker = new Worker("jobs", work, { connection, concurrency: 10, lockDuration: 5000, stalledInterval: 2000 });
const queue = new Queue("jobs", { connection });
for (const client of [worker, queue]) {
  client.on("error", () => {}); // it reconnects by itself
}

(async () => {
  for (let n = 0; n < jobs; n++) {
    await queue.add("job", n, { jobId: `job-${n}` });
    await sleep(3);
  }
})();
