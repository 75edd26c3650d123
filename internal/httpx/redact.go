package httpx

import (
	"cmp"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

const (
	// maxMessage bounds the provider's text in an error, in characters.
	maxMessage = 300
	// maxCode bounds its code, which some providers spell out in words.
	maxCode = 100
	// minSecret keeps a toy secret such as "key" from garbling every message.
	minSecret = 6
)

// signatureField finds the values that signers and drivers put in a query or a body.
var signatureField = regexp.MustCompile(`(?i)(?:signature|proofs|password|token|secret)[a-z_]*(?:=|"\s*:\s*\[?\s*")([^&"]+)`)

// redact takes out of an error whatever authenticated the request, in case the server or a transport echoed it. It
// also makes the provider's text short and printable.
func (c *Client) redact(e *exchange.Error, k *call, r *auth.Request) *exchange.Error {
	secrets := append(c.secrets(), k.req.Secrets...)
	for name, values := range r.Header {
		name = strings.ToLower(name)
		if name == "content-type" || name == "user-agent" || strings.Contains(name, "time") {
			continue
		}
		for _, value := range values {
			secrets = append(secrets, value, strings.TrimPrefix(value, "Bearer "))
		}
	}
	for _, field := range signatureField.FindAllStringSubmatch(r.Query+"&"+string(r.Body), -1) {
		plain, _ := url.QueryUnescape(field[1])
		secrets = append(secrets, field[1], plain)
	}
	return Redact(e, secrets)
}

// Secrets gives the credentials, for Redact.
func (c *Client) Secrets() []string { return c.secrets() }

// Redact takes the secrets out of an error, which it changes, and makes its text short and printable.
func Redact(e *exchange.Error, secrets []string) *exchange.Error {
	mask := masker(secrets)
	e.Message, e.Code = tidy(mask(e.Message), maxMessage), tidy(mask(e.Code), maxCode)
	if e.Err != nil && leaks(e.Err, mask) {
		e.Err = errors.New(tidy(mask(e.Err.Error()), maxMessage))
	}
	return e
}

// masker gives a function that hides the secrets, in any case and in the spellings that an echo may have.
func masker(secrets []string) func(string) string {
	var spellings []string
	for _, secret := range secrets {
		if len(secret) >= minSecret {
			spellings = append(spellings, secret, url.QueryEscape(secret), strings.ReplaceAll(secret, "/", `\/`))
		}
	}
	slices.SortFunc(spellings, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return func(text string) string {
		for _, secret := range spellings {
			if len(secret) > len(text) {
				continue
			}
			var masked strings.Builder
			lower, secret := lowerASCII(text), lowerASCII(secret)
			for i := strings.Index(lower, secret); i >= 0; i = strings.Index(lower, secret) {
				masked.WriteString(text[:i] + "[redacted]")
				text, lower = text[i+len(secret):], lower[i+len(secret):]
			}
			text = masked.String() + text
		}
		return text
	}
}

// lowerASCII keeps every byte in its place, which strings.ToLower does not.
func lowerASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] = c + 'a' - 'A'
		}
	}
	return string(b)
}

// leaks reports whether any error of the chain shows a secret.
func leaks(err error, mask func(string) string) bool {
	if err == nil {
		return false
	}
	if text := err.Error(); mask(text) != text {
		return true
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return slices.ContainsFunc(joined.Unwrap(), func(err error) bool { return leaks(err, mask) })
	}
	return leaks(errors.Unwrap(err), mask)
}

// tidy gives one printable line of at most so many characters.
func tidy(text string, most int) string {
	var line []rune
	for _, r := range text {
		if !unicode.IsPrint(r) {
			r = ' '
		}
		if r == ' ' && (len(line) == 0 || line[len(line)-1] == ' ') {
			continue
		}
		if len(line) == most {
			return string(line) + "…"
		}
		line = append(line, r)
	}
	return strings.TrimRight(string(line), " ")
}
