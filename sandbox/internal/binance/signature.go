package binance

import (
	"crypto"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// The demo account has an Ed25519 and an RSA key besides its HMAC one. They are the throwaway keys of the golden
// vectors, so testdata/binance.json holds their private halves.
const (
	ed25519Key    = "ZXB0vtxCwKXzRwftPoGRnBAI7wqk1fzZK1gzKkF7eojWFCBBmSlBODN1iExbWRIa"
	ed25519Public = "MCowBQYDK2VwAyEATe97NMa9htQqYuh8vd6CPtkQ3++6SS8DKWnmw9xhEVE="
	rsaKey        = "S3JUmtbXwmfkfhgyhYZOKljp3DdERZQZDPoapxBXUfZCJjvXcZOA4u8LqnTVguY7"
	rsaPublic     = `
MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEAyBMuep435MxGNX66q3xi
IMMJgsPYfbdQ0rZ/qSKVyInLmAo616jpD6X1CIuToQ0o3O5DL3wfZcn0MV0OvK/A
erGPg7/VjJMjB1G5gPxJPQq/wLv1lft1bZOP9w79rEejqDx/+cUVMMCZgibjRE3e
WkR7YbpnGeYZR3AUJomcik9NDy7ZkFG7nYKemQDqVntyQF3fYC8V693q6CPco39z
hBpqbgpQxgRD6rHa7qOkZM8nK1lfZ93MDhAmKn35FcBrP9K2ZmVQLh1HAuJU9lpc
5K6Gpnhzx/wU29GT/06NHI0eXdDCEEQ7MlHBJoQrvvXrtRjcdHJ5Mgfjew6ZPvI9
pwIDAQAB`
)

type verifier func(payload []byte, signature string) bool

func demoKeys(c auth.Credentials) (map[string]verifier, error) {
	keys := map[string]verifier{c.Key: func(payload []byte, signature string) bool {
		mac := hmac.New(sha256.New, []byte(c.Secret))
		mac.Write(payload)
		digest, err := hex.DecodeString(signature)
		return err == nil && hmac.Equal(digest, mac.Sum(nil))
	}}
	for key, text := range map[string]string{ed25519Key: ed25519Public, rsaKey: rsaPublic} {
		der, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return nil, err
		}
		public, err := x509.ParsePKIXPublicKey(der)
		if err != nil {
			return nil, err
		}
		keys[key] = func(payload []byte, signature string) bool {
			raw, err := base64.StdEncoding.DecodeString(signature)
			return err == nil && verify(public, payload, raw)
		}
	}
	return keys, nil
}

func verify(public crypto.PublicKey, payload, signature []byte) bool {
	switch public := public.(type) {
	case ed25519.PublicKey:
		return ed25519.Verify(public, payload, signature)
	case *rsa.PublicKey:
		digest := sha256.Sum256(payload)
		return rsa.VerifyPKCS1v15(public, crypto.SHA256, digest[:], signature) == nil
	}
	return false
}

// form is the body, which counts for every method but GET.
func form(r *front.Request) string {
	if r.Method == http.MethodGet {
		return ""
	}
	return string(r.Payload)
}

// readParams joins the form and the query, which wins a clash. It gives what it could read even with an error.
func readParams(r *front.Request) (*front.Params, error) {
	p, formErr := front.ParseQuery(form(r))
	query, queryErr := front.ParseQuery(r.URL.RawQuery)
	maps.Copy(p.Values, query.Values)
	if formErr != nil || queryErr != nil {
		return p, invalid(-1101, "Duplicate or malformed values for a parameter detected.")
	}
	return p, nil
}

// unsigned is a query or a form as it was sent, less its signature.
func unsigned(raw string) string {
	pairs := slices.DeleteFunc(strings.Split(raw, "&"), func(p string) bool { return strings.HasPrefix(p, "signature=") })
	return strings.Join(pairs, "&")
}

// In milliseconds.
const (
	defaultWindow = 5000
	longestWindow = 60_000
	tooEarly      = 1000
)

// authenticate lets any key ask what it may do.
func (s *server) authenticate(r *front.Request) (err error) {
	signed := unsigned(r.URL.RawQuery) + unsigned(form(r))
	r.Deadline, err = s.checkSignature(r.Header.Get("X-MBX-APIKEY"), signed, r.Params, r.Now)
	if err != nil || strings.HasSuffix(r.URL.Path, "/apiRestrictions") {
		return err
	}
	return r.Permitted()
}

// checkSignature checks the key, the signature of the text and the timestamp, and gives the end of the request's window.
func (s *server) checkSignature(key, text string, p *front.Params, now time.Time) (deadline time.Time, err error) {
	verify := s.keys[key]
	signature := p.Need("signature")
	p.Need("timestamp")
	stamp, window := p.Time("timestamp", time.Millisecond), p.Int64("recvWindow", defaultWindow, 0, math.MaxInt64)
	switch age := now.UnixMilli() - stamp.UnixMilli(); {
	case key == "":
		err = errKeyFormat
	case verify == nil:
		err = errKey
	case p.Err != nil:
		err = p.Err
	case !verify([]byte(text), signature):
		err = errSignature
	case window > longestWindow:
		err = invalid(-1131, "recvWindow must be less than 60000.")
	case -age >= tooEarly:
		err = errEarly
	case age > window:
		err = errLate
	}
	return stamp.Add(time.Duration(window) * time.Millisecond), err
}
