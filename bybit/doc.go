// Package bybit is the client for Bybit's spot API, version 5.
//
// A key is an HMAC secret or an RSA private key, and works only on the site that issued it. Config.Testnet picks the
// testnet, and Config.BaseURL demo trading ("https://api-demo.bybit.com") or a regional site.
//
// Orders spend the unified account and withdrawals the funding account; [Client.Transfer] moves funds between the two.
// Bybit only acknowledges a new order, so PlaceOrder gives the status Accepted. Every request carries a deadline that
// Bybit enforces, so an order whose reply was lost can be settled as placed or not placed, within a day.
//
// The package has been checked against the vendor's examples, recorded replies and a simulator, never against the live
// exchange.
package bybit
