package okx

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strconv"
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

const (
	keyHeader        = "Ok-Access-Key"
	passphraseHeader = "Ok-Access-Passphrase"
	timestampHeader  = "Ok-Access-Timestamp"
	signatureHeader  = "Ok-Access-Sign"
	// loginPath is not served. A socket's login is signed as a GET of it.
	loginPath = "/users/self/verify"
)

// NewSigner gives OKX's signer. It sets the four OK-ACCESS headers, signing the time, the method, the path, the query
// and the body as they are sent. The passphrase travels as plain text, so follow no redirect with it.
//
// A socket's login is signed as a GET of /users/self/verify, for which alone the timestamp is in Unix seconds.
func NewSigner(c auth.Credentials) auth.Signer { return Provider().Signer(c) }

func newSigner(c auth.Credentials) (auth.Signer, error) {
	err := cmp.Or(driverkit.CheckCredentials(c), driverkit.CheckPlainSecret(c.Secret))
	if err == nil && c.Passphrase == "" {
		err = errors.New("the credentials have no Passphrase: give the one that was chosen when the key was made")
	}
	sign := driverkit.HMAC(sha256.New, []byte(c.Secret), base64.StdEncoding.AppendEncode)
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp := r.Time.UTC().Format("2006-01-02T15:04:05.000Z")
		if r.Path == loginPath {
			timestamp = strconv.FormatInt(r.Time.Unix(), 10)
		}
		// The signature is built behind the text, in the same memory.
		const room = 96
		signed := append(make([]byte, 0, len(r.Path)+len(r.Query)+len(r.Body)+room), timestamp...)
		signed = append(signed, strings.ToUpper(r.Method)...)
		signed = append(signed, r.Path...)
		if r.Query != "" {
			signed = append(append(signed, '?'), r.Query...)
		}
		signed = append(signed, r.Body...)
		r.Signed(signed)

		r.SetHeader(keyHeader, c.Key)
		r.SetHeader(passphraseHeader, c.Passphrase)
		r.SetHeader(timestampHeader, timestamp)
		r.SetHeader(signatureHeader, string(sign(signed[len(signed):], signed)))
		return nil
	}), err
}
