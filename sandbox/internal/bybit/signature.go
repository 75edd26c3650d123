package bybit

import (
	"cmp"
	"crypto"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"net/http"
	"strconv"

	"github.com/bourse/bourse/sandbox/internal/front"
)

const (
	timestampHeader = "X-BAPI-TIMESTAMP"
	windowHeader    = "X-BAPI-RECV-WINDOW"
)

// verifier gives the check of a signature. A secret in PEM is an RSA key, of which only the public half is used.
func verifier(secret string) (func(text, signature string) bool, error) {
	block, _ := pem.Decode([]byte(secret))
	if block == nil {
		return func(text, signature string) bool {
			mac := hmac.New(sha256.New, []byte(secret))
			mac.Write([]byte(text))
			return hmac.Equal([]byte(signature), hex.AppendEncode(nil, mac.Sum(nil)))
		}, nil
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
	key, ok := parsed.(*rsa.PrivateKey)
	if !ok {
		return nil, errors.New("the secret is a PEM, but no RSA key in PKCS #8")
	}
	return func(text, signature string) bool {
		digest := sha256.Sum256([]byte(text))
		raw, err := base64.StdEncoding.DecodeString(signature)
		return err == nil && rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest[:], raw) == nil
	}, nil
}

// authenticate takes a timestamp from the window's length before the server's time to just under a second after it.
func (s *server) authenticate(r *front.Request) error {
	key, signature := r.Header.Get("X-BAPI-API-KEY"), r.Header.Get("X-BAPI-SIGN")
	stamp, window := r.Header.Get(timestampHeader), r.Header.Get(windowHeader)
	at, stampErr := strconv.ParseInt(stamp, 10, 64)
	span, windowErr := strconv.ParseUint(cmp.Or(window, "5000"), 10, 32)
	payload := string(r.Payload)
	if r.Method == http.MethodGet {
		payload = r.URL.RawQuery
	}

	now := r.Now.UnixMilli()
	switch {
	case key == "" || signature == "" || stampErr != nil || windowErr != nil:
		return refusal{10001, "empty value: apiTimestamp, apiKey or apiSignature: openapi sign params error!"}
	case key != s.Credentials.Key:
		return refusal{10003, "API key is invalid."}
	case at < now-int64(span) || at >= now+1000:
		return front.ErrStale
	case !s.verify(stamp+key+window+payload, signature):
		// As Bybit does, this quotes what it expected to be signed, and so the key.
		return refusal{10004, "error sign! origin_string[" + stamp + key + window + payload + "]"}
	case r.Endpoint.Pattern == "GET /v5/user/query-api": // any key may ask what it may do
		return nil
	}
	return r.Permitted()
}
