package binance

import (
	"bytes"
	"net/http"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

const (
	codeNoOrder  = "-2013"
	codeArchived = "-2026"
	shortestBan  = 2 * time.Minute
)

// open passes a success on as it is, since Binance has no envelope, and judges a failure by its status first.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	if r.OK() && !bytes.HasPrefix(r.Body, []byte(`{"code":-`)) && !bytes.HasPrefix(r.Body, []byte("<")) {
		return r.Body, nil
	}
	env, e := r.Envelope()
	if e == nil {
		e = r.Coded(kindOf(r.Status, env.Code, env.Message), env.Code, env.Message)
	}
	hint := advice[e.Code]
	switch {
	case r.Status == http.StatusTeapot:
		hint = "this IP address is banned for calling on after a 429, and any call before the ban ends lengthens it"
		if r.Header.Get("Retry-After") == "" {
			e.RetryAfter = shortestBan
		}
	case r.Status == http.StatusUnavailableForLegalReasons:
		hint = "Binance does not serve the country of this IP address; " +
			"in the US, Binance.US has its own keys and the BaseURL https://api.binance.us"
	case r.Status == http.StatusForbidden && e.Code == "":
		e.Kind = exchange.ErrRateLimited
		hint = "Binance's firewall stopped the call: slow down, and send no text that looks like SQL"
	}
	e.Message = httpx.Advise(hint, e.Message)
	return nil, e
}

// kindOf gives nil where the status alone decides.
func kindOf(status int, code, message string) error {
	switch {
	case status >= 500 || status == http.StatusTeapot || status == http.StatusUnavailableForLegalReasons:
		return nil
	case code == "-2010" || code == "-2011":
		return engineKind(message)
	case len(code) == len("-1100") && (strings.HasPrefix(code, "-11") || strings.HasPrefix(code, "-12")):
		return exchange.ErrInvalid
	}
	return kinds[code]
}

// engineKind tells apart the matching engine's refusals, which differ only in their text.
func engineKind(message string) error {
	switch begins := func(prefix string) bool { return strings.HasPrefix(message, prefix) }; {
	case begins("Account has insufficient balance"):
		return exchange.ErrInsufficientFunds
	case begins("Order would immediately match and take"):
		return exchange.ErrWouldTake
	case begins("Unknown order sent"):
		return exchange.ErrNotFound
	case begins("This account"), begins("This action"), begins("This symbol"):
		return exchange.ErrPermission
	}
	return exchange.ErrInvalid
}

var kinds = httpx.Kinds{
	// With -2021, one half of a cancel-replace ran.
	exchange.ErrOutcomeUnknown:    "-1000 -1001 -1006 -1007 -2021",
	exchange.ErrUnavailable:       "-1008 -1016",
	exchange.ErrRateLimited:       "-1003 -1015",
	exchange.ErrClockSkew:         "-1021",
	exchange.ErrAuth:              "-1022 -2008 -2014 -2015",
	exchange.ErrPermission:        "-1002 -4035",
	exchange.ErrInvalid:           "-1013 -1014 -1020 -2022 -2038 -4018 -4019 -4021 -4022 -4033 -4047",
	exchange.ErrInsufficientFunds: "-4026",
	exchange.ErrNotFound:          "-2013 -2026 -2039",
}.ByCode()

const otherSites = "keys of the test network, of demo trading and of Binance.US work only on their own hosts"

var advice = map[string]string{
	"-1021": "if the network is this slow, widen the window with binance.WithRecvWindow",
	"-1022": "check that the Secret belongs to this Key",
	"-1104": "an endpoint that needs no key refuses a signature, so call it as public",
	"-2008": "check the Key; " + otherSites,
	"-2015": "check the Key, its list of IP addresses and its permissions; " + otherSites,
	"-2021": "either the cancel or the new order took effect, so read both orders",
	"-4035": "add the address to the account's withdrawal whitelist",
}
