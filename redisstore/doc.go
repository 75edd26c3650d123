// Package redisstore lets several processes share what one keeps in memory: a [Limiter] for the rate limits and bans
// of an address or an account, and a [Store] for the challenges of a wallet login.
//
// It needs Redis 5 or later: a single server, Sentinel or Cluster. Each change is one atomic script, timed by Redis's
// own clock. Every key expires, and names the version of its layout.
package redisstore
