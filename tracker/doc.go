// Package tracker keeps an account's orders and fills in a [Store], so that a program can die at any moment and start
// again with no order doubled and no fill lost.
//
//   - [Tracker.Place] gives every exchange an idempotency key.
//   - [Tracker.Quote] makes a market's named orders equal to those that are wanted, and never refills one behind the
//     caller's back.
//   - [Tracker.Fills] numbers the fills, and [Tracker.Net] sums them.
//
// [File] is a store with nothing to start. Package redisstore has one for replicas.
//
// The errors are those of package exchange, and the three here. After any of them, making the same call again is safe.
package tracker
