package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

// class is a kind of failure. Scripts rely on its name and its exit code, so neither may change.
type class struct {
	name string
	exit int
}

var (
	classOther        = class{"other", 1}
	classInvalid      = class{"invalid", 2}
	classAuth         = class{"auth", 3}
	classRejected     = class{"rejected", 5}
	classUnavailable  = class{"unavailable", 8}
	classUnknown      = class{"outcome_unknown", 10}
	classNotConfirmed = class{"not_confirmed", 12}
	classInterrupted  = class{"interrupted", 130}
	classBrokenPipe   = class{"broken_pipe", 141}
)

// kinds is searched in order. Doubt comes first, as no other class may hide it.
var kinds = []struct {
	kind error
	class
}{
	{exchange.ErrOutcomeUnknown, classUnknown},
	{context.Canceled, classInterrupted},
	{exchange.ErrInvalid, classInvalid},
	{exchange.ErrAuth, classAuth},
	{exchange.ErrPermission, class{"permission", 3}},
	{exchange.ErrNotFound, class{"not_found", 4}},
	{exchange.ErrInsufficientFunds, class{"insufficient_funds", 5}},
	{exchange.ErrWouldTake, class{"would_take", 5}},
	{errors.ErrUnsupported, class{"unsupported", 6}},
	{exchange.ErrHistoryTruncated, class{"history_truncated", 6}},
	{exchange.ErrRateLimited, class{"rate_limited", 7}},
	{exchange.ErrUnavailable, classUnavailable},
	{exchange.ErrBadResponse, class{"bad_response", 8}},
	{exchange.ErrClockSkew, class{"clock_skew", 9}},
	{exchange.ErrNotPlaced, class{"not_placed", 11}},
	{wxauth.ErrBadSignature, classAuth},
	{wxauth.ErrAddressMismatch, classAuth},
	{wxauth.ErrWrongChain, classAuth},
	{wxauth.ErrMalformedKey, classAuth},
	{syscall.EPIPE, classBrokenPipe},
}

// failure is an error with what the command adds to it. Any field but err may be unset.
type failure struct {
	err     error
	class   class
	hint    string
	resolve string // the command that settles an unknown outcome
}

func (f *failure) Error() string { return f.err.Error() }
func (f *failure) Unwrap() error { return f.err }

// amend gives a copy of err to add to.
func amend(err error) *failure {
	f := failure{}
	if inner, ok := errors.AsType[*failure](err); ok {
		f = *inner
	}
	f.err = err
	return &f
}

func (c class) errorf(format string, args ...any) error {
	return &failure{err: fmt.Errorf(format, args...), class: c}
}

func usagef(format string, args ...any) error { return classInvalid.errorf(format, args...) }

func usage(err error) error { return usagef("%w", err) }

// advise adds a sentence on what to do next.
func advise(err error, format string, args ...any) error {
	f := amend(err)
	f.hint = fmt.Sprintf(format, args...)
	return f
}

func classify(err error) class {
	if f, ok := errors.AsType[*failure](err); ok && f.class != (class{}) {
		return f.class
	}
	for _, k := range kinds {
		if errors.Is(err, k.kind) {
			return k.class
		}
	}
	return classOther
}

// flagWords respells the library's advice, which names Go fields, for someone at a shell.
var flagWords = strings.NewReplacer(
	"set QuoteAmount instead, to what you will spend", "give --spend in place of the amount",
	"set Amount instead", "give an amount in place of --spend",
	"market buys by Amount", "market buys by amount",
	"market buys by QuoteAmount", "market buys with --spend",
	"leave Price unset", "leave out --price",
	"leave PostOnly unset", "leave out --post-only",
	"leave TimeInForce unset", "leave out --tif",
	"leave ClientID empty", "leave out --client-id",
	"neither PostOnly nor TimeInForce", "neither --post-only nor --tif",
	"set Type to MarketOrder, and leave out Price", "give --market in place of --price",
	"fixed Price: set Type to MarketOrder", "fixed price: give --market in place of --price",
	"set Type to MarketOrder", "give --market",
	"drop WithDiscount", "leave out --discount",
	"Testnet is set, but BaseURL is", "--testnet is given, but the base URL is",
	"is the name of a key file: give the text of the file", "is the name of a key file: put it in COINBASE_SECRET_FILE instead",
	"put Below under the market's price and Above over it", "put --below under the market's price and --above over it",
	"okx.WithCrossMode", "--cross",
	"the BaseURL https://api.binance.us", "--site us",
	"or WithTier may", "or --tier may",
	"binance.WithRecvWindow", "--recv-window",
	"drop PostOnly", "leave out --post-only",
	"use either Trail, or Below and Above", "give either --trail, or --below and --above",
	"Trigger.Below", "--below",
	"Trigger.Above", "--above",
	"Trigger.Trail", "--trail",
	"use Amount, not QuoteAmount", "give an amount, not --spend",
	"against its Amount: use that, not QuoteAmount", "against its amount: give that, not --spend",
	" in Withdrawals, and do not withdraw again", " among the withdrawals",
	"use a later Since", "use a later --since",
	"set Asset", "name the asset",
	"set BaseURL to", "set --base-url to",
	"use the sandbox package", "use --sandbox",
	": resolve its Pending, and do not place it again", "",
	"Credentials.Secret is a private key, where the seed phrase should be: use WithPrivateKey",
	"WX_SECRET is a private key, where the seed phrase should be: set "+privateKeyVariable+" instead",
	"Credentials.Key is not", "WX_KEY is not",
	"context canceled", "interrupted",
)

func message(err error) string { return flagWords.Replace(err.Error()) }

// errorReport is a failure under --json.
type errorReport struct {
	Class      string           `json:"class"`
	ExitCode   int              `json:"exit_code"`
	Message    string           `json:"message"`
	Hint       string           `json:"hint,omitempty"`
	Provider   string           `json:"provider,omitempty"`
	Status     int              `json:"http_status,omitempty"`
	Code       string           `json:"code,omitempty"`
	RetryAfter float64          `json:"retry_after_seconds,omitempty"`
	Pending    exchange.Pending `json:"pending,omitzero"`
	Resolve    string           `json:"resolve,omitempty"`
	Candidates []exchange.Order `json:"candidates,omitempty"`
	Replaced   exchange.Order   `json:"replaced,omitzero"`
}

// report tells of a failure on standard error, and gives the exit code.
func (a *app) report(err error) int {
	c, f := classify(err), amend(err)
	if c == classBrokenPipe {
		return c.exit // the reader has had enough, as head does
	}
	r := errorReport{Class: c.name, ExitCode: c.exit, Message: message(err), Hint: f.hint, Resolve: f.resolve}
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		r.Provider, r.Status, r.Code, r.RetryAfter = e.Provider, e.Status, e.Code, e.RetryAfter.Seconds()
		r.Pending, r.Candidates, r.Replaced = e.Pending, e.Candidates, e.Replaced
		if r.Hint == "" && e.Status != 0 && (c.exit == classAuth.exit || e.Is(exchange.ErrClockSkew)) {
			r.Hint = `"bourse doctor" checks the host, the clock and the key.`
		}
	}
	// If standard error fails too, the exit code is all that is left.
	if a.flags.json {
		_ = writeJSON(a.err, struct {
			Error errorReport `json:"error"`
		}{r}, "")
		return c.exit
	}
	p := a.err.page()
	p.prose(r.Message, span{"bourse:", red})
	if len(r.Candidates) > 0 {
		p.line()
		a.listOrders(p, r.Candidates)
		p.line()
	}
	if old := r.Replaced; old.ID != "" {
		p.prose(fmt.Sprintf("The order to be replaced, %s, was last seen %s, with %s filled.", old.ID, status(old), old.Filled))
	}
	if r.Hint != "" {
		p.prose(r.Hint)
	}
	if r.Resolve != "" {
		p.line()
		p.line(plain(" "), span{r.Resolve, bold})
	}
	_ = p.flush()
	return c.exit
}
