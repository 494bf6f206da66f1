// Package redisadmin administers a Redis or Valkey cluster over RESP.
//
// An [Admin] asks nodes about themselves. A [View] joins their answers and, with no I/O, works out the
// [Op] values that form, repair and rebalance the cluster. No Op depends on memory of an earlier one:
// after an interruption at any command, a fresh View yields the Ops that finish the job.
package redisadmin
