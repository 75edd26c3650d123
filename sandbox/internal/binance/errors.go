package binance

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type refusal struct {
	Code int    `json:"code"`
	Msg  string `json:"msg"`
	Data any    `json:"data,omitempty"`

	status int
	wait   time.Duration
}

func (r refusal) Error() string { return r.Msg }

func invalid(code int, format string, args ...any) refusal {
	return refusal{Code: code, Msg: fmt.Sprintf(format, args...), status: http.StatusBadRequest}
}

func (r refusal) with(status int) refusal {
	r.status = status
	return r
}

var (
	errKeyFormat   = invalid(-2014, "API-key format invalid.").with(http.StatusUnauthorized)
	errKey         = invalid(-2015, "Invalid API-key, IP, or permissions for action.").with(http.StatusUnauthorized)
	errSignature   = invalid(-1022, "Signature for this request is not valid.")
	errLate        = invalid(-1021, "Timestamp for this request is outside of the recvWindow.")
	errEarly       = invalid(-1021, "Timestamp for this request was 1000ms ahead of the server's time.")
	errSymbol      = invalid(-1121, "Invalid symbol.")
	errCombination = invalid(-1128, "Combination of optional parameters invalid.")
	errNotOpen     = invalid(-2011, "Unknown order sent.")
	errNoOrder     = invalid(-2013, "Order does not exist.")
	errOtherID     = invalid(-2039, "Client order ID is not correct for this order ID.")
	errCoin        = invalid(-4018, "We do not support this asset.")
	errNetwork     = invalid(-4019, "The current currency is not open on this network.")
)

func filterFailure(filter string) refusal { return invalid(-1013, "Filter failure: %s", filter) }

// wording is one of the engine's refusals in Binance's words.
type wording struct {
	cause error
	refusal
}

var orderWordings = []wording{
	{engine.ErrDeadline, errLate},
	{engine.ErrNoOrder, errNotOpen},
	{engine.ErrClosed, errNotOpen},
	{engine.ErrPriceRange, filterFailure("PRICE_FILTER")},
	{engine.ErrPriceStep, filterFailure("PRICE_FILTER")},
	{engine.ErrAmountStep, filterFailure("LOT_SIZE")},
	{engine.ErrAmountSmall, filterFailure("LOT_SIZE")},
	{engine.ErrAmountLarge, filterFailure("LOT_SIZE")},
	{engine.ErrCost, filterFailure("NOTIONAL")},
	{engine.ErrTooMany, filterFailure("MAX_NUM_ORDERS")},
	{engine.ErrClientID, invalid(-2010, "Duplicate order sent.")},
	{engine.ErrWouldTake, invalid(-2010, "Order would immediately match and take.")},
	{engine.ErrFunds, invalid(-2010, "Account has insufficient balance for requested action.")},
}

var withdrawalWordings = []wording{
	{engine.ErrAmountStep, invalid(-4021, "Asset withdrawal must be an integer multiple.")},
	{engine.ErrAmountSmall, invalid(-4022, "Not less than the minimum pick-up quantity.")},
	{engine.ErrFunds, invalid(-4026, "User has insufficient balance.")},
	{engine.ErrAddress, invalid(-4033, "Illegal address.")},
}

func word(err error, wordings []wording) (r refusal) {
	if errors.As(err, &r) {
		return r
	}
	if p, ok := errors.AsType[*front.ParamError](err); ok && p.Missing {
		return invalid(-1102, "Mandatory parameter '%s' was not sent, was empty/null, or malformed.", p.Name)
	} else if ok {
		return invalid(-1100, "Illegal characters found in parameter '%s'.", p.Name)
	}
	for _, w := range wordings {
		if errors.Is(err, w.cause) {
			return w.refusal
		}
	}
	return invalid(-1130, "Invalid data sent for a parameter: %v.", err)
}

func refuse(err error) front.Reply {
	r := word(err, orderWordings)
	if r.wait > 0 {
		return front.JSON(r.status, r).RetryAfter(r.wait)
	}
	return front.JSON(r.status, r)
}

func (s *server) Refuse(_ *front.Request, why front.Refusal) front.Reply {
	switch why {
	case front.TooFast:
		return refuse(tooHeavy(weightBudget, 0))
	case front.StaleClock:
		return refuse(errLate)
	case front.TooLarge:
		return refuse(invalid(-1101, "Too many parameters sent for this endpoint.").with(http.StatusRequestEntityTooLarge))
	default:
		return refuse(invalid(-1020, "This operation is not supported by the sandbox.").with(http.StatusNotFound))
	}
}
