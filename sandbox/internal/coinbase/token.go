package coinbase

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/golang-jwt/jwt/v5"
)

var errToken = errors.New("the token does not verify")

// publicKeysOf gives, by algorithm, what Coinbase keeps of the account's key. An Ed25519 key has an ECDSA twin, whose
// private number is its seed, for the clients that can sign only with that.
func publicKeysOf(secret string) (map[string]crypto.PublicKey, error) {
	raw, err := base64.StdEncoding.DecodeString(secret)
	if err != nil || len(raw) != ed25519.PrivateKeySize {
		key, err := jwt.ParseECPrivateKeyFromPEM([]byte(secret))
		if err != nil {
			return nil, err
		}
		return map[string]crypto.PublicKey{"ES256": key.Public()}, nil
	}
	twin, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), raw[:ed25519.SeedSize])
	if err != nil {
		return nil, err
	}
	return map[string]crypto.PublicKey{"EdDSA": ed25519.PrivateKey(raw).Public(), "ES256": twin.Public()}, nil
}

type claims struct {
	jwt.RegisteredClaims
	URI  string   `json:"uri"`
	URIs []string `json:"uris"`
}

// verify checks a token's signature, its key and its time, with no leeway.
func (s *server) verify(token string, now time.Time) (*claims, error) {
	publicKey := func(t *jwt.Token) (any, error) {
		if t.Header["kid"] != s.Credentials.Key {
			return nil, errToken
		}
		return s.publicKeys[t.Method.Alg()], nil
	}
	var c claims
	_, err := jwt.ParseWithClaims(token, &c, publicKey, jwt.WithValidMethods([]string{"ES256", "EdDSA"}),
		jwt.WithSubject(s.Credentials.Key), jwt.WithExpirationRequired(), jwt.WithTimeFunc(func() time.Time { return now }))
	if err != nil || c.NotBefore == nil {
		return nil, errToken
	}
	return &c, nil
}

func (s *server) authenticate(r *front.Request) error {
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	c, err := s.verify(token, r.Now)
	if err != nil || !isBearer {
		return errToken
	}
	target := r.Host + r.URL.EscapedPath()
	names := func(uri string) bool {
		return uri == r.Method+" "+target || uri == r.Method+" http://"+target // ccxt strips only https://
	}
	if !slices.ContainsFunc(append(c.URIs, c.URI), names) {
		return errToken
	}
	// Any key may ask what it may do, and making an address takes a right of its own, which every key here has.
	if strings.HasSuffix(r.URL.Path, "/key_permissions") || r.Endpoint.Class == front.Write {
		return nil
	}
	return r.Permitted()
}
