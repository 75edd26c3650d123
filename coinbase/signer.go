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
	"strconv"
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

	// The JSON of a token is put together by hand, since all but its nonce, its times and its URI is the same each time.
	name := string(driverkit.JSON(c.Key))
	headerStart := `{"alg":"` + algorithm + `","kid":` + name + `,"nonce":"`
	claimsStart := `{"sub":` + name + `,"iss":"cdp","nbf":`

	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		var nonce [16]byte
		_, _ = rand.Read(nonce[:]) // it cannot fail
		header := append(make([]byte, 0, 256), headerStart...)
		header = hex.AppendEncode(header, nonce[:])
		header = append(header, `","typ":"JWT"}`...)

		claims := append(make([]byte, 0, 320), claimsStart...)
		claims = strconv.AppendInt(claims, r.Time.Unix(), 10)
		claims = append(claims, `,"exp":`...)
		claims = strconv.AppendInt(claims, r.Time.Add(tokenLife).Unix(), 10)
		if r.Method != "" {
			claims = append(claims, `,"uri":`...)
			claims = append(claims, driverkit.JSON(strings.ToUpper(r.Method)+" "+r.Host+r.Path)...)
		}
		claims = append(claims, '}')

		const signatureRoom = 96
		encode := base64.RawURLEncoding.AppendEncode
		token := make([]byte, 0, base64.RawURLEncoding.EncodedLen(len(header)+len(claims))+signatureRoom)
		token = encode(token, header)
		token = encode(append(token, '.'), claims)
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
