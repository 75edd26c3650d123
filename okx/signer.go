package okx

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/httpx"
)

// NewSigner gives OKX's signer. It sets the four OK-ACCESS headers, signing the time, the method, the path, the query
// and the body as they are sent. The passphrase travels as plain text, so follow no redirect with it.
func NewSigner(c auth.Credentials) auth.Signer {
	signer, err := newSigner(c)
	return httpx.CheckedSigner(name, signer, err)
}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	err := cmp.Or(httpx.CheckCredentials(c), httpx.CheckPlainSecret(c.Secret))
	if err == nil && c.Passphrase == "" {
		err = errors.New("the credentials have no Passphrase: give the one that was chosen when the key was made")
	}
	secret := []byte(c.Secret)
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp := r.Time.UTC().Format("2006-01-02T15:04:05.000Z")
		signed := append(append(append(make([]byte, 0, 512), timestamp...), strings.ToUpper(r.Method)...), r.Path...)
		if r.Query != "" {
			signed = append(append(signed, '?'), r.Query...)
		}
		mac := hmac.New(sha256.New, secret)
		mac.Write(append(signed, r.Body...))

		r.SetHeader("Ok-Access-Key", c.Key)
		r.SetHeader("Ok-Access-Passphrase", c.Passphrase)
		r.SetHeader("Ok-Access-Timestamp", timestamp)
		r.SetHeader("Ok-Access-Sign", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		return nil
	}), err
}
