package kraken

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// NewSigner gives Kraken's signer. The Secret is the key's "private key", in Base64. The signer sets the headers API-Key
// and API-Sign, over the path and the body, which is a form or a JSON object.
//
// A body that has a nonce is signed as it is. Any other gets one: the request's time in nanoseconds, or one more than
// the last. It also gets the Passphrase, if there is one, as the key's two-factor password.
//
// Requests must reach Kraken in the order of their nonces. A [Client] sees to that; on its own, send one at a time.
func NewSigner(c auth.Credentials) auth.Signer { return Provider().Signer(c) }

func newSigner(c auth.Credentials) (auth.Signer, error) {
	if err := cmp.Or(driverkit.CheckCredentials(c), driverkit.CheckPlainSecret(c.Secret)); err != nil {
		return nil, err
	}
	secret, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(c.Secret, "="))
	if err != nil {
		return nil, errors.New(`the Secret is not Base64: give the whole "private key" that Kraken showed beside the API key`)
	}
	sign := driverkit.HMAC(sha512.New, secret, base64.StdEncoding.AppendEncode)
	var issued nonces
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		isJSON := isObject(r.Body)
		nonce, err := nonceOf(r.Body, isJSON)
		if err != nil {
			return driverkit.Unsignable(err)
		}
		if nonce == "" {
			nonce = issued.next(r.Time.UnixNano())
			addNonce(r, isJSON, nonce, c.Passphrase)
		}

		hashed := append([]byte(nonce), r.Body...)
		r.Signed([]byte(r.Path), []byte(" + SHA256("), hashed, []byte(")"))
		digest := sha256.Sum256(hashed)
		signature := sign(nil, append([]byte(r.Path), digest[:]...))
		r.SetHeader("Api-Key", c.Key)
		r.SetHeader("Api-Sign", string(signature))
		return nil
	}), nil
}

// nonces only rise, whatever the clock does.
type nonces struct {
	mu   sync.Mutex
	last int64
}

func (n *nonces) next(atLeast int64) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.last = max(n.last+1, atLeast)
	return strconv.FormatInt(n.last, 10)
}

// nonceOf gives the body's own nonce, or "" if it has none.
func nonceOf(body []byte, isJSON bool) (string, error) {
	var found []string
	if isJSON {
		err := driverkit.Members(body, func(key, value []byte) error {
			if string(key) == "nonce" {
				found = append(found, strings.Trim(string(value), `"`))
			}
			return nil
		})
		if err != nil {
			return "", err
		}
	} else {
		for field := range bytes.SplitSeq(body, []byte("&")) {
			value, isNonce := bytes.CutPrefix(field, []byte("nonce="))
			if isNonce {
				found = append(found, string(value))
			}
		}
	}
	if len(found) == 0 {
		return "", nil
	}
	if _, err := strconv.ParseUint(found[0], 10, 64); err != nil || len(found) > 1 {
		return "", errors.New("the body's nonce must be one unsigned 64-bit integer: leave it out to have one made")
	}
	return found[0], nil
}

// addNonce puts the nonce, and the password if there is one, at the front of the body.
func addNonce(r *auth.Request, isJSON bool, nonce, password string) {
	var head, joint string
	rest := r.Body
	if isJSON {
		head = `{"nonce":` + nonce
		if password != "" {
			head += `,"otp":` + string(driverkit.JSON(password))
		}
		rest = bytes.TrimSpace(bytes.TrimSpace(rest)[1:])
		if rest[0] != '}' {
			joint = ","
		}
	} else {
		head = "nonce=" + nonce
		if password != "" {
			head += "&otp=" + url.QueryEscape(password)
		}
		if len(rest) > 0 {
			joint = "&"
		} else {
			r.SetHeader("Content-Type", driverkit.Form)
		}
	}
	r.Body = slices.Concat([]byte(head+joint), rest)
}

// isObject tells a body in JSON from a form.
func isObject(body []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) }
