// Package coinex is the client for CoinEx's spot API, version 1.
//
// CoinEx discontinued this API in September 2024, and announced its own closure in September 2026. The package has
// been checked against the vendor's examples, recorded replies and a simulator, never against the live exchange.
//
// A market buy takes a QuoteAmount. CoinEx forgets an order that ends with no fill, and takes no deadline, so an order
// whose reply was lost is found by its client id or stays unknown. Only the latest 1,000 candles can be had.
package coinex
