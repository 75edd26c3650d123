package coinbase

import (
	"crypto"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/golang-jwt/jwt/v5"
)

var errToken = errors.New("the token does not verify")

// publicKeyOf gives what Coinbase keeps of a key that it has issued.
func publicKeyOf(secret string) (crypto.PublicKey, error) {
	raw, err := base64.StdEncoding.DecodeString(secret)
	if err == nil && len(raw) == ed25519.PrivateKeySize {
		return ed25519.PrivateKey(raw).Public(), nil
	}
	key, err := jwt.ParseECPrivateKeyFromPEM([]byte(secret))
	if err != nil {
		return nil, err
	}
	return key.Public(), nil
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
		return s.publicKey, nil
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
