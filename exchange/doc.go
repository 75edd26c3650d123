// Package exchange is the unified client: the same types, errors and guarantees on every exchange.
//
// Get a [Client] from bourse.Open, or from a provider's package to compile no other. It is safe for concurrent use.
//
// # Symbols and numbers
//
// A symbol is "BTC/USDT"; "btc-usdt", "btc_usdt" and "BTCUSDT" resolve too. Money is a decimal, never a float.
// Nothing is rounded silently: an order off the market's step is refused before it is sent, and [Market] has helpers
// that round.
//
// # The order promise
//
// [Client.PlaceOrder] and [Client.Submit] have three results and no fourth:
//
//   - nil: the exchange has the order, once.
//   - [ErrOutcomeUnknown]: it may exist. Give the [Error]'s Pending to [Client.Resolve].
//   - any other error: it does not exist, and never will.
//
// # Other exchanges
//
// A [Driver] only translates. [New] wraps one in a Client, which adds the market cache, validation, paging and the
// order promise.
package exchange
