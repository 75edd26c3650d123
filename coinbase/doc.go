// Package coinbase is the client for spot trading on Coinbase Advanced Trade, with deposits and withdrawals.
//
// Credentials.Secret is the text of the JSON key file that Coinbase gives to download, and Key may then be empty. Or
// Key is that file's name or id, and Secret its privateKey. Both ECDSA and Ed25519 keys work.
//
// Coinbase answers a client id that it has seen before with the earlier order, as a success. So the driver sends each
// client id with a random tail, and takes the tail off again in what it reads. Coinbase only acknowledges a new order,
// so PlaceOrder gives the status Accepted.
//
// The package has been checked against the vendor's examples, recorded replies and a simulator, never against the live
// exchange.
package coinbase
