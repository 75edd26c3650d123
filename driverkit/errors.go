package driverkit

import (
	"errors"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
)

// Refuse is a refusal of the driver's own. It says that nothing was sent, so never use it after a write.
func Refuse(kind error, format string, args ...any) *exchange.Error {
	return httpx.Refuse(kind, format, args...)
}

// Malformed is the error for a reply that decodes but makes no sense. After a write it counts as doubt.
func Malformed(format string, args ...any) *exchange.Error {
	return httpx.Malformed(format, args...)
}

// Unsent marks err, if any, as having come before the write was sent: the failure of a read that the write needs.
func Unsent(err error) error {
	if err == nil {
		return nil
	}
	e := copyError(err)
	e.NoEffect = true
	return e
}

// Unsignable is a signer's error for a request that is at fault. Any other error of a signer blames the key.
func Unsignable(cause error) error {
	return &exchange.Error{Kind: exchange.ErrInvalid, Message: "the request cannot be signed", Err: cause, NoEffect: true}
}

// Label gives err, if any, as an *exchange.Error of this provider and operation. It is for a provider's own methods
// and its New, whose errors do not pass through exchange.Client.
func Label(err error, provider, op string) error {
	if err == nil {
		return nil
	}
	e := copyError(err)
	e.Provider, e.Op = provider, op
	return e
}

// copyError gives an error that may be changed, with any text that was wrapped around it.
// One failed load is shared by all who waited for it.
func copyError(err error) *exchange.Error {
	e, ok := errors.AsType[*exchange.Error](err)
	if !ok {
		return &exchange.Error{Err: err}
	}
	clone := *e
	wrapping := strings.Trim(strings.Replace(err.Error(), e.Error(), "", 1), ": ")
	clone.Message = Advise(wrapping, e.Message)
	return &clone
}

// Advise puts what to do, if anything, before the exchange's own message, where shortening cannot cut it off.
func Advise(advice, message string) string {
	if advice == "" || message == "" {
		return advice + message
	}
	return advice + ": " + message
}

// CheckCredentials refuses a key or secret that is missing, or that cannot be what an exchange issued.
func CheckCredentials(c auth.Credentials) error {
	isControl := func(r rune) bool { return r < ' ' || r == 0x7f }
	switch {
	case c.Key == "":
		return errors.New("the credentials have no Key")
	case c.Secret == "":
		return errors.New("the credentials have no Secret")
	case strings.ContainsFunc(c.Key+c.Passphrase, isControl) || strings.TrimSpace(c.Key) != c.Key:
		return errors.New("the Key or Passphrase has a stray space, line ending or control character: trim it")
	}
	return nil
}

// CheckPlainSecret refuses a secret that was pasted with more than itself, on an exchange whose secrets are one word.
// The exchange would only say that the signature is wrong.
func CheckPlainSecret(secret string) error {
	if strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) ||
		strings.ContainsAny(secret, `"'\`+"`") {
		return errors.New("the Secret has a stray space, quote, line ending or other character: trim it")
	}
	return nil
}

// CheckNumericID refuses an order id that is not a positive integer, on an exchange that has no others and may read
// it as no id at all. The error matches both ErrNotFound and ErrInvalid.
func CheckNumericID(id string) error {
	n, err := strconv.ParseUint(id, 10, 64)
	if err != nil || n == 0 {
		e := Refuse(exchange.ErrNotFound, "order id %q is not a positive integer, as this provider's are", id)
		e.Err = exchange.ErrInvalid
		return e
	}
	return nil
}

// CheckTransfer refuses a move that is not of a positive amount of an asset, from one of two accounts to the other.
// It is for a provider's own methods.
func CheckTransfer[Account ~string](asset string, amount decimal.Decimal, from, to Account, accounts [2]Account) error {
	if err := num.Check(amount); err != nil {
		return Refuse(exchange.ErrInvalid, "amount is absurd: %v", err)
	}
	switch {
	case !isTicker(asset):
		return Refuse(exchange.ErrInvalid, "asset %.40q is not a ticker", asset)
	case amount.Sign() <= 0:
		return Refuse(exchange.ErrInvalid, "amount is %s: use a positive number", FormatDecimal(amount))
	case accounts != [2]Account{from, to} && accounts != [2]Account{to, from}:
		return Refuse(exchange.ErrInvalid, "From is %.20q and To is %.20q: use %q for one and %q for the other",
			from, to, accounts[0], accounts[1])
	}
	return nil
}

// isTicker is no regular expression, since one for this would keep over a megabyte in every program.
func isTicker(asset string) bool {
	const longest = 64
	isUnfit := func(r rune) bool { return r == ',' || unicode.In(r, unicode.C, unicode.Z) }
	return asset != "" && utf8.RuneCountInString(asset) <= longest && !strings.ContainsFunc(asset, isUnfit)
}
