// Package wx is the client for WX Network, the exchange on the Waves blockchain.
//
// There is no API key and no account to fund. The money stays on a Waves address, and its private key signs every
// order and transfer here, in this process or in a [Key] of your own. Credentials.Secret is the seed phrase.
//
// An asset is its id: tickers come from the exchange's own list, and any other token goes by its id. An order's id is
// the hash of its terms, so one whose reply was lost is sent again as it was and cannot be placed twice. Orders last
// 28 to 29 days, and there are no client ids, no time in force and no post-only orders.
//
// The exchange was nearly idle in June 2026. The package has been checked against the vendor's library, recorded
// replies and a simulator, never against the live exchange.
package wx
