// Package binance is the client for Binance's spot API.
//
// Credentials.Secret is an HMAC secret, or an Ed25519 or RSA private key in PEM. Config.Testnet uses the spot test
// network, which has no deposits or withdrawals, and Config.BaseURL picks another site, such as
// "https://api.binance.us".
//
// Every order carries a deadline that Binance enforces, so one whose reply was lost can be settled as placed or not
// placed. All seven streams are pushed. A stop is an open order here, so CancelAll cancels it too.
//
// The package has been checked against the vendor's examples, recorded replies and a simulator, never against the
// live exchange.
package binance
