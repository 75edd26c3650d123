package wx

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

// failure is the error of any of the services. Only the matcher and the node have codes, each its own.
type failure struct {
	Code    wire.Text `json:"error"`
	Message wire.Text `json:"message"`
}

// open adds what takes the clock. The general check does not always say which part failed, but a clock that is well
// ahead of the matcher's puts the expiration over 30 days away.
func (d *driver) open(r httpx.Reply) ([]byte, *exchange.Error) {
	body, e := open(r)
	if e != nil && failedGeneralCheck(r, e.Code) {
		date, err := http.ParseTime(r.Header.Get("Date"))
		if err == nil && d.Now(context.Background()).Sub(date) > time.Hour { // with no clock to ask, Now never waits
			e.Kind = exchange.ErrClockSkew
		}
	}
	return body, e
}

// open passes a reply on whole, since none of the services has an envelope.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	host, body := r.Endpoint.Host, bytes.TrimSpace(r.Body)
	var f failure
	if !r.OK() || bytes.Contains(body, []byte(`"error"`)) {
		_ = json.Unmarshal(body, &f) // a body of another shape leaves it empty
	}
	code, message := string(f.Code), string(f.Message)
	switch {
	case code != "" && host == matcherHost:
		return nil, matcherError(r, code, message)
	case code != "" && host == nodeHost:
		return nil, nodeError(r, code, message)
	case r.OK() && len(body) > 0 && body[0] != '<':
		return body, nil
	case r.Status == http.StatusMovedPermanently && host == matcherHost:
		return nil, httpx.Refuse(exchange.ErrInvalid, "a redirect, which is never followed: the matcher answers so "+
			"when a pair is reversed, or else its URL is wrong")
	case r.Status == http.StatusBadRequest && r.Endpoint == postToken:
		e := r.Bare()
		e.Kind = exchange.ErrAuth // OAuth refuses a password with 400
		return nil, e
	case message != "":
		return nil, r.Coded(nil, code, message)
	}
	return nil, r.Bare()
}

// The matcher's codes that the driver acts on.
const (
	codeDuplicate    = "3148040"
	codeFeeTooLow    = "9441542"
	codeFeeTooFar    = "9441551"
	codeWrongMatcher = "3076"
	codeGeneralCheck = "9437184"
	codeMarketCancel = "19922960"
	codeStarting     = "13"
	codeStopping     = "14"
	codeFeatureOff   = "528"
)

var matcherKinds = httpx.Kinds{
	exchange.ErrInsufficientFunds: "3147270",
	// An unknown order; then, on a cancel, one that is cancelled, filled or otherwise ended.
	exchange.ErrNotFound: "9437193 9437194 9437191 9437195",
	// The expiration is too near.
	exchange.ErrClockSkew: "9441798",
	// The signature of an order, or of a header or a cancel; the public key; the operator's key; no credentials.
	exchange.ErrAuth: "9440512 1051904 3148801 106954752 106981137",
	// The address is blacklisted.
	exchange.ErrPermission: "3145733",
	exchange.ErrInvalid: "9441542 9441551 9441540 " + // the fee
		"9437184 9441026 9441282 9441284 9441286 9441295 19927055 " + // the amount or the price
		"3148039 9439746 9439747 3076 19922960 " + // too many orders, the version, the matcher, a market order's cancel
		"3147520 3147522 11536128 11536130 " + // a script said no
		"9440771 9440770 9440776 11534337 11534345 " + // the pair
		"11534341 11538181 11538437 11538693 8388624 " + // an asset is blacklisted, or the book stopped
		"1048577 1048579 1048580 1048576 1076224 4194304 9437185", // the request's form
	// A cancel of an order that is still being placed; then the matcher, a book or its node is down.
	exchange.ErrUnavailable: "9437203 13 14 8388609 8388612 105906177 528",
	// Timed out, unexpected, not stored.
	exchange.ErrOutcomeUnknown: "1048590 4 25601",
}.ByCode()

func failedGeneralCheck(r httpx.Reply, code string) bool {
	return code == codeGeneralCheck && (r.Endpoint == postLimit || r.Endpoint == postMarket)
}

func matcherError(r httpx.Reply, code, message string) *exchange.Error {
	switch {
	case code == codeDuplicate:
		// It is also said of an order that failed to be stored, so only a lookup can tell, and no repeat.
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Code: code, Message: message}
	case failedGeneralCheck(r, code) && strings.Contains(strings.ToLower(message), "expiration"):
		return r.Coded(exchange.ErrClockSkew, code, message)
	case code == codeStarting, code == codeStopping, code == codeFeatureOff:
		// They come with a 5xx, but before the request is looked at.
		return &exchange.Error{Kind: exchange.ErrUnavailable, Code: code, Message: message, NoEffect: true}
	}
	return r.Coded(matcherKinds[code], code, message)
}

var nodeKinds = httpx.Kinds{
	exchange.ErrInvalid:           "1 102 112 199",
	exchange.ErrAuth:              "101",
	exchange.ErrClockSkew:         "303",
	exchange.ErrNotFound:          "311 313",
	exchange.ErrInsufficientFunds: "402",
}.ByCode()

var (
	errMined = errors.New("the transaction is on the chain")

	// The node's code 112 wraps both of these, and only its text tells them apart.
	minedText    = regexp.MustCompile(`(?i)already in the state`)
	lowFundsText = regexp.MustCompile(`(?i)funds|balance`)
)

func nodeError(r httpx.Reply, code, message string) *exchange.Error {
	switch {
	case minedText.MatchString(message):
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Code: code, Message: message, Err: errMined}
	case code == "112" && lowFundsText.MatchString(message):
		return r.Coded(exchange.ErrInsufficientFunds, code, message)
	}
	return r.Coded(nodeKinds[code], code, message)
}

// detail gives the *exchange.Error in err, to be read or changed, or an empty one.
func detail(err error) *exchange.Error {
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		return e
	}
	return new(exchange.Error)
}

// noEndpoint tells a missing page from a service's own word that something does not exist.
func noEndpoint(err error) bool {
	e := detail(err)
	return e.Status == http.StatusNotFound && e.Code == ""
}

// unsent marks a failure that came before a write was sent. It copies, as a failed load is shared by all who waited.
func unsent(err error) error {
	e := detail(httpx.Label(err, name, ""))
	e.NoEffect = true
	return e
}
