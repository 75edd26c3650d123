// Package redisstore lets several processes share what one keeps to itself: a [Limiter] for the rate limits and bans
// of an address or an account, a [Store] for the challenges of a wallet login, and a [TrackerStore] for a tracker's
// orders and fills.
//
// It needs Redis 5 or later: a single server, Sentinel or Cluster. Each change is one atomic script, timed by Redis's
// own clock. Every key names the version of its layout, and all but a tracker's expire.
package redisstore
