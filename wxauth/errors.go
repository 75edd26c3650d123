package wxauth

import (
	"errors"
	"strings"
)

// The kinds of failure, for errors.Is. No error holds a secret or a signature.
var (
	// ErrNotHTTPS means that the site's or the wallet's URL is not HTTPS, and that they are not both on loopback.
	ErrNotHTTPS = errors.New("wxauth: not HTTPS")
	// ErrBadLinkValue means that the wallet would mangle or refuse a value of the link.
	ErrBadLinkValue = errors.New("wxauth: the wallet would mangle or refuse a value")
	// ErrBadReturnPath means that the path to return to after a login could lead off the site, or is too long.
	ErrBadReturnPath = errors.New("wxauth: bad return path")

	// ErrMalformedCallback means that a callback's s, p or a is missing, repeated or not what it should be.
	ErrMalformedCallback = errors.New("wxauth: malformed callback")
	// ErrMalformedKey means that a key or a seed phrase is not one.
	ErrMalformedKey = errors.New("wxauth: malformed key")
	// ErrMalformedAddress means that an address is mistyped or cut short. In a callback it comes with
	// ErrMalformedCallback.
	ErrMalformedAddress = errors.New("wxauth: malformed address")
	// ErrWrongChain means that an address is well formed, but belongs to another chain.
	ErrWrongChain = errors.New("wxauth: wrong chain")
	// ErrAddressMismatch means that a callback's address is not that of its public key.
	ErrAddressMismatch = errors.New("wxauth: the address is not the public key's")
	// ErrBadSignature means that the signature is not the key's over this host and challenge, or that the key is one
	// that no wallet makes.
	ErrBadSignature = errors.New("wxauth: bad signature")

	// ErrExpiredChallenge means that the user came back from the wallet too late.
	ErrExpiredChallenge = errors.New("wxauth: the challenge has expired")
	// ErrUnknownChallenge means that the login was already finished, was begun in another browser, or was forgotten.
	ErrUnknownChallenge = errors.New("wxauth: unknown or used challenge")
	// ErrStore means that the [Store] failed, so nobody can sign in. The error also wraps the store's own.
	ErrStore = errors.New("wxauth: the challenge store failed")
)

// unprefixed is an error in the middle of another's text, where the package's name is not said again.
type unprefixed struct{ error }

func (e unprefixed) Error() string { return strings.TrimPrefix(e.error.Error(), "wxauth: ") }
func (e unprefixed) Unwrap() error { return e.error }
