package bw

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// NewSigner gives BW's signer. It sets Apiid, Timestamp and Sign, the MD5 of the key, the time, the content and the
// secret. The content is a JSON body as it is, or else the sorted parameters. A Passphrase, which only the sister
// exchange ZBG has, adds its header.
func NewSigner(c auth.Credentials) auth.Signer {
	return Provider().Signer(c)
}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp := driverkit.Millis(r.Time)
		signed, err := appendContent(append(append(make([]byte, 0, 512), c.Key...), timestamp...), r)
		if err != nil {
			return driverkit.Unsignable(err)
		}
		r.Signed(signed, []byte(auth.Mask))
		r.SetHeader("Apiid", c.Key)
		r.SetHeader("Timestamp", timestamp)
		r.SetHeader("Sign", digest(append(signed, c.Secret...)))
		if c.Passphrase != "" {
			r.SetHeader("Passphrase", digest([]byte(timestamp+c.Passphrase)))
		}
		return nil
	}), cmp.Or(driverkit.CheckCredentials(c), driverkit.CheckPlainSecret(c.Secret))
}

func appendContent(dst []byte, r *auth.Request) ([]byte, error) {
	encoded := r.Query
	if strings.HasPrefix(r.Header.Get("Content-Type"), driverkit.Form) {
		encoded += "&" + string(r.Body)
	} else if len(r.Body) > 0 {
		return append(dst, r.Body...), nil
	}
	params, err := url.ParseQuery(encoded)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if len(params[name]) > 1 {
			return nil, fmt.Errorf("the parameter %q is given twice", name)
		}
		dst = append(append(dst, name...), params[name][0]...)
	}
	return dst, nil
}

func digest(text []byte) string {
	sum := md5.Sum(text)
	return hex.EncodeToString(sum[:])
}
