package binance

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"net/url"
	"strconv"
	"sync"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// NewSigner gives Binance's signer. It sets X-MBX-APIKEY, adds timestamp to the query unless the request has one, and
// then adds the signature of the query and the body, as they are sent.
//
// A Secret in PEM is an Ed25519 or RSA private key, and any other is an HMAC secret. The PEM may be quoted, and may have
// its line breaks as CR LF, as \n, as spaces or not at all. If it is damaged, encrypted or a public key, the signer
// fails with exchange.ErrAuth.
func NewSigner(c auth.Credentials) auth.Signer { return Provider().Signer(c) }

// scheme appends the signature of payload to dst, escaped for a query.
type scheme func(dst, payload []byte) ([]byte, error)

const keyHeader = "X-Mbx-Apikey"

// maxPooled keeps a rare large payload from staying in memory.
const maxPooled = 8 << 10

var payloads = sync.Pool{New: func() any { return new([]byte) }}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	if err := driverkit.CheckCredentials(c); err != nil {
		return nil, err
	}
	sign, err := newScheme(c.Secret)
	if err != nil {
		return nil, err
	}
	key := []string{c.Key}
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		buf := payloads.Get().(*[]byte)
		query := append((*buf)[:0], r.Query...)
		if !hasParam(r.Query, "timestamp") && !hasParam(r.Body, "timestamp") {
			query = strconv.AppendInt(append(query, after(query, "&timestamp=")...), r.Time.UnixMilli(), 10)
		}
		// The payload is the query and the body with nothing between them. The signed query is built behind it.
		payload := append(query, r.Body...)
		whole, err := sign(append(append(payload, query...), after(query, "&signature=")...), payload)
		if err != nil {
			return err
		}
		r.Signed(payload)
		r.Query = string(whole[len(payload):])
		*buf = whole
		if cap(whole) <= maxPooled {
			payloads.Put(buf)
		}
		if r.Header == nil {
			r.Header = make(http.Header)
		}
		r.Header[keyHeader] = key
		return nil
	}), nil
}

// after drops the ampersand that param begins with, if it is to be the query's first.
func after(query []byte, param string) string {
	if len(query) == 0 {
		return param[1:]
	}
	return param
}

// hasParam reports whether encoded parameters have one of this name.
func hasParam[T string | []byte](params T, name string) bool {
	for start := 0; start+len(name) < len(params); start++ {
		end := start + len(name)
		if params[end] == '=' && (start == 0 || params[start-1] == '&') && string(params[start:end]) == name {
			return true
		}
	}
	return false
}

func newScheme(secret string) (scheme, error) {
	if !driverkit.LooksLikePrivateKey(secret) {
		return hmacScheme(secret), driverkit.CheckPlainSecret(secret)
	}
	key, err := driverkit.ParsePrivateKey(secret, driverkit.Ed25519, driverkit.RSA)
	if err != nil {
		return nil, err
	}
	return func(dst, payload []byte) (signature []byte, err error) {
		switch key := key.(type) {
		case ed25519.PrivateKey:
			signature = ed25519.Sign(key, payload)
		case *rsa.PrivateKey:
			digest := sha256.Sum256(payload)
			signature, err = rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
		}
		return append(dst, url.QueryEscape(base64.StdEncoding.EncodeToString(signature))...), err
	}, nil
}

func hmacScheme(secret string) scheme {
	sign := driverkit.HMAC(sha256.New, []byte(secret), hex.AppendEncode)
	return func(dst, payload []byte) ([]byte, error) { return sign(dst, payload), nil }
}
