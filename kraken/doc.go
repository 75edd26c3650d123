// Package kraken is the client for Kraken's spot API: REST, and WebSocket v2.
//
// Kraken refuses a request whose nonce is not above the last that it accepted for the key. So a client sends its signed
// calls one at a time, and each client needs a key of its own. Its nonces are nanoseconds: once it has used a key, a
// program that counts milliseconds cannot use that key again.
//
// Kraken only acknowledges a new order, so PlaceOrder gives the status Accepted. Every order carries a deadline that
// Kraken enforces, so one whose reply was lost can be settled as placed or not placed, within a day. A withdrawal goes
// only to an address that has been saved on Kraken's web site. There is no testnet.
//
// The package has been checked against the vendor's examples, recorded replies and a simulator, never against the live
// exchange.
package kraken
