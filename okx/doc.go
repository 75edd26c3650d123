// Package okx is the client for OKX's spot API, version 5.
//
// A key needs its Credentials.Passphrase, and works only on the site that issued it: set Config.BaseURL to
// "https://eea.okx.com" or "https://us.okx.com" for those. Config.Testnet is demo trading, with keys of its own.
//
// Orders spend the trading account and withdrawals the funding account; [Client.Transfer] moves funds between the two.
// OKX only acknowledges a new order, so PlaceOrder gives the status Accepted. Every order carries a deadline that OKX
// enforces, so one whose reply was lost can be settled as placed or not placed, within two hours.
//
// To OKX a stop is not an order: OpenOrders and CancelAll leave it out, and Stops and CancelStops reach it. Its ID begins
// with "algo-". It takes no deadline, so a lost one is found or stays unknown.
//
// The package has been checked against the vendor's examples, recorded replies and a simulator, never against the live
// exchange.
package okx
