package coinbase

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// tokenLife is what the vendor's SDK gives a token. Whether a shorter one is honoured is not known.
const tokenLife = 2 * time.Minute

// NewSigner gives Coinbase's signer. It sets Authorization to a new bearer token, which names the method, the host and
// the path. The query and the body are not signed, so whoever sees a token can use it for two minutes: follow no
// redirect with it.
//
// A request with no Method gets the token that a socket's subscription carries.
func NewSigner(c auth.Credentials) auth.Signer { return Provider().Signer(c) }

type tokenHeader struct {
	Algorithm string `json:"alg"`
	Key       string `json:"kid"`
	Nonce     string `json:"nonce"`
	Type      string `json:"typ"`
}

type tokenClaims struct {
	Subject   string `json:"sub"`
	Issuer    string `json:"iss"`
	NotBefore int64  `json:"nbf"`
	Expires   int64  `json:"exp"`
	URI       string `json:"uri,omitempty"`
}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	c, err := plainCredentials(c)
	if err != nil {
		return nil, err
	}
	key, err := readKey(c.Secret)
	// What is wrong with a Secret comes first, since a key file would have supplied the Key.
	if err == nil || c.Secret == "" {
		err = driverkit.CheckCredentials(c)
	}
	if err != nil {
		return nil, err
	}
	algorithm, sign := schemeOf(key)

	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		var nonce [16]byte
		_, _ = rand.Read(nonce[:]) // it cannot fail
		header := tokenHeader{Algorithm: algorithm, Key: c.Key, Nonce: hex.EncodeToString(nonce[:]), Type: "JWT"}
		claims := tokenClaims{Subject: c.Key, Issuer: "cdp", NotBefore: r.Time.Unix(), Expires: r.Time.Add(tokenLife).Unix()}
		if r.Method != "" {
			claims.URI = strings.ToUpper(r.Method) + " " + r.Host + r.Path
		}

		encode := base64.RawURLEncoding.AppendEncode
		token := encode(make([]byte, 0, 1024), driverkit.JSON(header))
		token = encode(append(token, '.'), driverkit.JSON(claims))
		r.Signed(token)
		signature, err := sign(token)
		if err != nil {
			return err
		}
		token = encode(append(token, '.'), signature)
		r.SetHeader("Authorization", "Bearer "+string(token))
		return nil
	}), nil
}

// schemeOf gives the name that a token has for a key's algorithm, and the function that signs with it.
func schemeOf(key crypto.Signer) (algorithm string, sign func(message []byte) ([]byte, error)) {
	if key, ok := key.(ed25519.PrivateKey); ok {
		return "EdDSA", func(message []byte) ([]byte, error) { return ed25519.Sign(key, message), nil }
	}
	return "ES256", func(message []byte) ([]byte, error) {
		digest := sha256.Sum256(message)
		r, s, err := ecdsa.Sign(rand.Reader, key.(*ecdsa.PrivateKey), digest[:])
		if err != nil {
			return nil, err
		}
		// A token has the two numbers side by side, each padded to 32 bytes, and not in ASN.1.
		signature := make([]byte, 64)
		r.FillBytes(signature[:32])
		s.FillBytes(signature[32:])
		return signature, nil
	}
}
