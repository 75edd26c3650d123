// Package bourse is one client for several exchanges. It keeps every digit, never places an order twice, and never loses
// a fill.
//
// [Open] gives a client by provider name. Its methods, types and errors are in package exchange. A program that needs
// one provider can import that provider's package instead, and compile none of the others. Package tracker keeps a
// bot's orders and fills across crashes, package paper trades simulated money on live prices, and package sandbox
// simulates every provider on loopback.
package bourse
