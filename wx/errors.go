package wx

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// failure is the error of any of the services. Only the matcher and the node have codes, each its own.
type failure struct {
	Code    driverkit.Text `json:"error"`
	Message driverkit.Text `json:"message"`
}

// unwrap adds what takes the clock. The general check does not always say which part failed, but a clock that is well
// ahead of the matcher's puts the expiration over 30 days away.
func (d *driver) unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	body, e := unwrap(r)
	if e != nil && failedGeneralCheck(r, e.Code) {
		date, err := http.ParseTime(r.Header.Get("Date"))
		if err == nil && d.Now(context.Background()).Sub(date) > time.Hour { // with no clock to ask, Now never waits
			e.Kind = exchange.ErrClockSkew
		}
	}
	return body, e
}

// unwrap passes a reply on whole, since none of the services has an envelope.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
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
		return nil, driverkit.Refuse(exchange.ErrInvalid, "a redirect, which is never followed: the matcher answers so "+
			"when a pair is reversed, or else its URL is wrong")
	case r.Status == http.StatusBadRequest && r.Endpoint == postToken:
		e := r.Bare()
		e.Kind = exchange.ErrAuth // OAuth refuses a password with 400
		return nil, e
	case message != "":
		return nil, r.Refusal("", message)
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

// codes has the matcher's codes as they are, and the node's, which overlap them, behind nodePrefix.
var codes = &driverkit.Codes{Table: `
	3147270 | insufficient_funds | none

	# An unknown order; then, on a cancel, one that is cancelled, filled or otherwise ended.
	9437193,9437194,9437191,9437195 | not_found | none

	# The expiration is too near, or fails the general check.
	9441798 | clock_skew | none
	9437184 | clock_skew | none | expiration

	# The signature of an order, or of a header or a cancel; the public key; the operator's key; no credentials.
	9440512 | auth | none | | check that Config.Testnet matches the matcher's chain
	1051904,3148801,106954752,106981137 | auth | none

	# The address is blacklisted.
	3145733 | permission | none

	# The fee.
	9441542,9441551,9441540 | invalid | none
	# The amount or the price.
	9437184,9441026,9441282,9441284,9441286,9441295,19927055 | invalid | none
	# Too many orders; then the version, the matcher, a market order's cancel.
	3148039 | invalid | none | | cancel some of the account's open orders
	9439746,9439747,3076,19922960 | invalid | none
	# A script said no.
	3147520,3147522,11536128,11536130 | invalid | none
	# The pair.
	9440771,9440770,9440776,11534337,11534345 | invalid | none
	# An asset is blacklisted, or the book stopped.
	11534341,11538181,11538437,11538693,8388624 | invalid | none
	# The request's form.
	1048577,1048579,1048580,1048576,1076224,4194304,9437185 | invalid | none

	# A cancel of an order that is still being placed; then the matcher, a book or its node is down.
	9437203,13,14,8388609,8388612,105906177,528 | unavailable | none

	# Timed out; unexpected, or not stored.
	1048590 | unavailable | doubt timeout
	4,25601 | unavailable | doubt

	node 1,node 102,node 112,node 199 | invalid            | none
	node 112                          | insufficient_funds | none | funds
	node 112                          | insufficient_funds | none | balance
	node 402                          | insufficient_funds | none
	node 101                          | auth               | none
	node 303                          | clock_skew         | none
	node 311,node 313                 | not_found          | none
`}

const nodePrefix = "node "

func failedGeneralCheck(r driverkit.Reply, code string) bool {
	return code == codeGeneralCheck && (r.Endpoint == postLimit || r.Endpoint == postMarket)
}

func matcherError(r driverkit.Reply, code, message string) *exchange.Error {
	switch code {
	case codeDuplicate:
		// It is also said of an order that failed to be stored, so only a lookup can tell, and no repeat.
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Code: code, Message: message}
	case codeStarting, codeStopping, codeFeatureOff:
		// They come with a 5xx, but before the request is looked at.
		return &exchange.Error{Kind: exchange.ErrUnavailable, Code: code, Message: message, NoEffect: true}
	}
	return r.Refusal(code, message)
}

var errMined = errors.New("the transaction is on the chain")

func nodeError(r driverkit.Reply, code, message string) *exchange.Error {
	if strings.Contains(strings.ToLower(message), "already in the state") {
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Code: code, Message: message, Err: errMined}
	}
	e := r.Refusal(nodePrefix+code, message)
	e.Code = code
	return e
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
