// Package wxauth signs users in with a WX Network (Waves) wallet, and holds Waves keys and addresses.
//
// A site wants [Login], which is the whole flow: a fresh challenge that expires, is used once and is bound to the
// browser. [Link], [ParseCallback] and [Verify] are its parts. [Key] does what a wallet does, for tests and for bots.
//
// Verification is local and makes no network call. It shows that the user holds a key, not that they control an
// account whose script has replaced that key.
package wxauth
