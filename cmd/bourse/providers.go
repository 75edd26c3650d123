package main

import (
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/okx"
)

// provider is what the command knows of one provider.
type provider struct {
	name, title string
	// host and testnetHost are where the library sends orders by default. They are only shown and probed.
	host, testnetHost string
	// needs lists the variables that a signed call cannot do without, less their prefix.
	needs []string
	// newSigner is nil where a key and a secret do not sign a request directly.
	newSigner func(auth.Credentials) auth.Signer
	// scheme says what is signed, for comparing with the vendor's page.
	scheme string
}

// The providers that are special in some way.
const (
	openapiName = "openapi"
	wxName      = "wx"
)

func providers() []provider {
	pair := []string{"KEY", "SECRET"}
	return []provider{
		{
			name: "binance", title: "Binance", host: "https://api.binance.com", testnetHost: "https://testnet.binance.vision",
			needs: pair, newSigner: binance.NewSigner,
			scheme: "HMAC-SHA256 in hex, or Ed25519 or RSA in base64, of query + body",
		},
		{
			name: "bw", title: "BW", host: "https://www.bw.com", needs: pair, newSigner: bw.NewSigner,
			scheme: "MD5 of key + timestamp + JSON body or sorted names and values + secret",
		},
		{
			name: "coinex", title: "CoinEx", host: "https://api.coinex.com", needs: pair, newSigner: coinex.NewSigner,
			scheme: `MD5 of the sorted, unescaped parameters + "&secret_key=" + secret`,
		},
		{
			name: "okx", title: "OKX", host: "https://openapi.okx.com", testnetHost: "https://openapi.okx.com",
			needs: []string{"KEY", "SECRET", "PASSPHRASE"}, newSigner: okx.NewSigner,
			scheme: "HMAC-SHA256 in base64 of timestamp + method + path and query + body",
		},
		{
			name: wxName, title: "WX Network", host: "https://matcher.wx.network",
			testnetHost: "https://matcher-testnet.wx.network", needs: []string{"SECRET"},
			scheme: "Curve25519 signature of public key + timestamp in 8 bytes, big-endian",
		},
		{name: openapiName, title: "OpenAPI", needs: pair, scheme: "SHA-256 in hex of app id + timestamp + secret"},
	}
}

func providerNames() (names []string) {
	for _, p := range providers() {
		names = append(names, p.name)
	}
	return names
}

func findProvider(name string) (provider, error) {
	for _, p := range providers() {
		if strings.EqualFold(p.name, strings.TrimSpace(name)) {
			return p, nil
		}
	}
	return provider{}, usagef("there is no exchange %.40q: use %s", name, either(providerNames()))
}

// variable gives the provider's own name for a variable: OKX_KEY for "KEY".
func (p provider) variable(suffix string) string { return strings.ToUpper(p.name) + "_" + suffix }
