package bybit

import (
	"cmp"
	"context"
	"crypto"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

const (
	keyHeader       = "X-Bapi-Api-Key"
	timestampHeader = "X-Bapi-Timestamp"
	windowHeader    = "X-Bapi-Recv-Window"
	signatureHeader = "X-Bapi-Sign"
	// loginPath is not served. A socket's login is signed as a GET of it.
	loginPath = "/realtime"
)

// NewSigner gives Bybit's signer. It sets the X-BAPI headers, signing the time, the key, the receive window, and the
// query of a GET or else the body, as they are sent. The window is the request's own header, or 5000.
//
// A Secret in PEM is an RSA private key, and any other is an HMAC secret. If the PEM is damaged, encrypted or a public
// key, the signer fails with exchange.ErrAuth.
//
// A socket's login is signed as a GET of /realtime, whose Time is when the login expires.
func NewSigner(c auth.Credentials) auth.Signer { return Provider().Signer(c) }

func newSigner(c auth.Credentials) (auth.Signer, error) {
	if err := driverkit.CheckCredentials(c); err != nil {
		return nil, err
	}
	sign, err := newScheme(c.Secret)
	if err != nil {
		return nil, err
	}
	usualWindow := formatWindow(defaultWindow)
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp, window := driverkit.Millis(r.Time), cmp.Or(r.Header.Get(windowHeader), usualWindow)
		var text []byte
		switch {
		case r.Path == loginPath:
			text = []byte(http.MethodGet + loginPath + timestamp)
		case strings.EqualFold(cmp.Or(r.Method, http.MethodGet), http.MethodGet):
			text = []byte(timestamp + c.Key + window + r.Query)
		default:
			text = []byte(timestamp + c.Key + window + string(r.Body))
		}
		r.Signed(text)
		signature, err := sign(text)
		if err != nil {
			return err
		}
		r.SetHeader(keyHeader, c.Key)
		r.SetHeader(timestampHeader, timestamp)
		r.SetHeader(windowHeader, window)
		r.SetHeader(signatureHeader, signature)
		return nil
	}), nil
}

// scheme gives the signature of a text.
type scheme func(text []byte) (string, error)

func newScheme(secret string) (scheme, error) {
	if !driverkit.LooksLikePrivateKey(secret) {
		return hmacScheme([]byte(secret)), driverkit.CheckPlainSecret(secret)
	}
	key, err := driverkit.ParsePrivateKey(secret, driverkit.RSA)
	if err != nil {
		return nil, err
	}
	return func(text []byte) (string, error) {
		digest := sha256.Sum256(text)
		signature, err := key.Sign(nil, digest[:], crypto.SHA256)
		return base64.StdEncoding.EncodeToString(signature), err
	}, nil
}

func hmacScheme(secret []byte) scheme {
	sign := driverkit.HMAC(sha256.New, secret, hex.AppendEncode)
	return func(text []byte) (string, error) { return string(sign(nil, text)), nil }
}
