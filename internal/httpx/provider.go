package httpx

import (
	"errors"
	"strings"
	"unicode"
)

// Resemble gives a raw call the limits and the urgency of the declared endpoint that has its method and path, so that
// both draw on the same budgets. It reports whether there is one.
func (ep *Endpoint) Resemble(declared ...*Endpoint) bool {
	for _, known := range declared {
		if known.Method == ep.Method && known.Path == ep.Path {
			ep.Limits, ep.Urgent, ep.Large = known.Limits, known.Urgent, known.Large
			return true
		}
	}
	return false
}

// CheckPlainSecret refuses a secret that was pasted with more than itself, on a provider whose secrets are one word.
// The provider would only say that the signature is wrong.
func CheckPlainSecret(secret string) error {
	if strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) ||
		strings.ContainsAny(secret, `"'\`+"`") {
		return errors.New("the Secret has a stray space, quote, line ending or other character: trim it")
	}
	return nil
}

// Advise puts what to do, if anything, before the provider's own message, where shortening cannot cut it off.
func Advise(advice, message string) string {
	if advice == "" || message == "" {
		return advice + message
	}
	return advice + ": " + message
}
