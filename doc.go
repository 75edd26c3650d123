// Package bourse is one REST client for several exchanges. It signs every request right, keeps every digit, and never
// places an order twice.
//
// [Open] gives a client by provider name. Its methods, types and errors are in package exchange. A program that needs
// one provider can import that provider's package instead, and compile none of the others. Package sandbox simulates
// them all on loopback.
package bourse
