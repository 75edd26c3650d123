// Package driverkit is what an exchange's driver is made of. With it a driver only declares and translates, and gets
// every field of [exchange.Config], retries, rate limits, the exchange's clock, redaction and bounded decoding.
//
// A driver has three parts:
//
//   - A [Provider] declares the exchange: its sites, its signer, its [Codes] and its endpoints.
//   - A type that embeds *[Conn] has the methods of [exchange.Driver]. Each makes a [Call], or for an order [Place],
//     to an [Endpoint], and translates the reply, which it reads with [Decimal], [Text], [List] and the like.
//   - [Open] joins the two into an [exchange.Client].
//
// docs/drivers.md is the guide, and examples/driver is a whole driver.
//
// # Errors
//
// The failure of a write means one of two things: it provably had no effect, or the outcome is unknown. The kit says
// the first only when the request never left, or when the exchange's own code says so in the driver's [Codes].
//
// The failure of a read never says "no effect". So a driver that places an order, reads it back and returns the read's
// error has reported doubt, which is the truth. [Unsent] marks a read that failed before the write was sent.
package driverkit
