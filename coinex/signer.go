package coinex

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// The vendor asks for both on every request.
const (
	contentType = "application/json"
	userAgent   = "Mozilla/5.0 (Windows NT 6.1; WOW64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/39.0.2171.71 Safari/537.36"
)

// NewSigner gives CoinEx's signer. It adds access_id and tonce to the parameters, and sets Authorization to the MD5 of
// them all, sorted, with the secret. The parameters of a POST travel as one flat JSON object, and others in the query.
func NewSigner(c auth.Credentials) auth.Signer {
	return Provider().Signer(c)
}

// param is one parameter: its text as it is signed, and as JSON if it came as JSON.
type param struct {
	name, text string
	json       []byte
}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		params, err := readParams(r)
		if err != nil {
			return driverkit.Unsignable(err)
		}
		tonce := driverkit.Millis(r.Time)
		params = append(params, param{name: "access_id", text: c.Key}, param{"tonce", tonce, []byte(tonce)})
		slices.SortFunc(params, func(a, b param) int { return strings.Compare(a.name, b.name) })

		// CoinEx signs the raw value but receives it escaped, so "bitcoincash:q…" must not be escaped here.
		signed := make([]byte, 0, 512)
		for i, p := range params {
			if i > 0 && p.name == params[i-1].name {
				return driverkit.Unsignable(fmt.Errorf("the parameter %q is given twice", p.name))
			}
			signed = append(append(append(append(signed, p.name...), '='), p.text...), '&')
		}
		if !utf8.Valid(signed) { // JSON would carry other bytes than those signed
			return driverkit.Unsignable(errors.New("a parameter is not UTF-8 text"))
		}
		signed = append(signed, "secret_key="...)
		r.Signed(signed, []byte(auth.Mask))
		sum := md5.Sum(append(signed, c.Secret...))

		if r.Method == http.MethodPost || (r.Method == http.MethodPut && len(r.Body) > 0) {
			r.Query, r.Body = "", asJSON(params)
		} else {
			r.Query, r.Body = asQuery(params), nil
		}
		r.SetHeader("Authorization", fmt.Sprintf("%X", sum))
		r.SetHeader("Content-Type", contentType)
		r.SetHeader("User-Agent", userAgent)
		return nil
	}), cmp.Or(driverkit.CheckCredentials(c), driverkit.CheckPlainSecret(c.Secret))
}

// readParams gathers the parameters of the query and the body, less those that the signer sets.
func readParams(r *auth.Request) ([]param, error) {
	params := make([]param, 0, 10)
	query, err := url.ParseQuery(r.Query)
	if err != nil {
		return nil, fmt.Errorf("the query: %w", err)
	}
	for name, values := range query {
		for _, value := range values {
			params = append(params, param{name: name, text: value})
		}
	}
	if len(r.Body) > 0 {
		err = driverkit.Members(r.Body, func(key, value []byte) error {
			text, err := pythonText(value, false)
			params = append(params, param{string(key), text, value})
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("the body must be one flat JSON object: %w", err)
		}
	}
	return slices.DeleteFunc(params, func(p param) bool { return p.name == "access_id" || p.name == "tonce" }), nil
}

// pythonText spells a JSON value as Python's str does, which is how the vendor's own code signs it.
func pythonText(value []byte, inList bool) (string, error) {
	switch value[0] {
	case 't':
		return "True", nil
	case 'f':
		return "False", nil
	case 'n':
		return "None", nil
	case '{':
		return "", errors.New("an object inside it has no agreed spelling: send it as a string of JSON")
	case '[':
		var items []string
		err := driverkit.Elements(value, func(item []byte) error {
			text, err := pythonText(item, true)
			items = append(items, text)
			return err
		})
		return "[" + strings.Join(items, ", ") + "]", err
	}
	var text driverkit.Text
	if err := text.UnmarshalJSON(value); err != nil || !inList || value[0] != '"' {
		return string(text), err
	}
	if strings.ContainsFunc(string(text), func(r rune) bool { return r == '\'' || r == '\\' || r < ' ' }) {
		return "", errors.New("a quote, backslash or control character in a list has no agreed spelling")
	}
	return "'" + string(text) + "'", nil
}

func asQuery(params []param) string {
	pairs := make([]string, len(params))
	for i, p := range params {
		pairs[i] = url.QueryEscape(p.name) + "=" + url.QueryEscape(p.text)
	}
	return strings.Join(pairs, "&")
}

func asJSON(params []param) []byte {
	body := append(make([]byte, 0, 256), '{')
	for _, p := range params {
		body = append(appendString(body, p.name), ':')
		if p.json != nil {
			body = append(body, p.json...)
		} else {
			body = appendString(body, p.text)
		}
		body = append(body, ',')
	}
	body[len(body)-1] = '}'
	return body
}

func appendString(dst []byte, s string) []byte {
	if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		quoted, _ := json.Marshal(s)
		return append(dst, quoted...)
	}
	return append(append(append(dst, '"'), s...), '"')
}
