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
	errLongSpan    = invalid(-1127, "More than 24 hours between startTime and endTime.")
	errNotOpen     = invalid(-2011, "Unknown order sent.")
	errNoOrder     = invalid(-2013, "Order does not exist.")
	errOtherID     = invalid(-2039, "Client order ID is not correct for this order ID.")
	errNoList      = invalid(-2018, "Order list does not exist.")
	errCoin        = invalid(-4018, "We do not support this asset.")
	errNetwork     = invalid(-4018, "We do not support this asset on this network.")
	errUnsupported = invalid(-1020, "This operation is not supported by the sandbox.")
)

func filterFailure(filter string) refusal { return invalid(-1013, "Filter failure: %s", filter) }

// wordings are the errors of the engine and of the site in Binance's words. They differ with what was asked for.
type wordings = map[error]refusal

var usualWordings = wordings{
	front.ErrStale:         errLate,
	front.ErrNoRoute:       errUnsupported.with(http.StatusNotFound),
	front.ErrTooLarge:      invalid(-1101, "Too many parameters sent for this endpoint.").with(http.StatusRequestEntityTooLarge),
	engine.ErrPermission:   errKey,
	engine.ErrDeadline:     errLate,
	engine.ErrNoOrder:      errNotOpen,
	engine.ErrClosed:       errNotOpen,
	engine.ErrRestricted:   invalid(-2011, "Order was not canceled due to cancel restrictions."),
	engine.ErrDelisted:     invalid(-1013, "Market is closed."),
	engine.ErrPriceRange:   filterFailure("PRICE_FILTER"),
	engine.ErrPriceStep:    filterFailure("PRICE_FILTER"),
	engine.ErrAmountStep:   filterFailure("LOT_SIZE"),
	engine.ErrAmountSmall:  filterFailure("LOT_SIZE"),
	engine.ErrAmountLarge:  filterFailure("LOT_SIZE"),
	engine.ErrCost:         filterFailure("NOTIONAL"),
	engine.ErrTooMany:      filterFailure("MAX_NUM_ORDERS"),
	engine.ErrTooManyStops: filterFailure("MAX_NUM_ALGO_ORDERS"),
	engine.ErrClientID:     invalid(-2010, "Duplicate order sent."),
	engine.ErrWouldTake:    invalid(-2010, "Order would immediately match and take."),
	engine.ErrWouldTrigger: invalid(-2010, "Order would trigger immediately."),
	engine.ErrFunds:        invalid(-2010, "Account has insufficient balance for requested action."),
}

var listWordings = wordings{
	engine.ErrWouldTrigger: invalid(-2010, "The relationship of the prices for the orders is not correct."),
}

var amendWordings = wordings{
	engine.ErrNoOrder:     invalid(-2038, "Unknown order sent."),
	engine.ErrClosed:      invalid(-2038, "Unknown order sent."),
	engine.ErrAmountGrows: invalid(-2038, "Order amend (quantity increase) is not supported."),
	engine.ErrNoChange:    invalid(-2038, "The requested action would change no state; rejecting"),
	engine.ErrClientID:    invalid(-2038, "Duplicate order sent."),
}

var withdrawalWordings = wordings{
	engine.ErrSuspended:   invalid(-4019, "The current currency is not open for withdrawal."),
	engine.ErrAmountStep:  invalid(-4021, "Asset withdrawal must be an integer multiple."),
	engine.ErrAmountSmall: invalid(-4022, "Not less than the minimum pick-up quantity."),
	engine.ErrFunds:       invalid(-4026, "User has insufficient balance."),
	engine.ErrAddress:     invalid(-4033, "Illegal address."),
}

var transferWordings = wordings{
	engine.ErrNoAsset: invalid(-5003, "You don't have this asset."),
	engine.ErrFunds:   invalid(-5002, "You have insufficient balance."),
}

// reword gives the table's refusal for an error, or else the error itself.
func reword(err error, table wordings) error {
	if r, ok := front.Word(err, table); ok {
		return r
	}
	return err
}

func word(err error) refusal {
	if r, ok := front.Word(err, usualWordings); ok {
		return r
	}
	if limit, ok := errors.AsType[*front.LimitError](err); ok {
		return overLimit(limit)
	}
	p, isParam := errors.AsType[*front.ParamError](err)
	switch {
	case !isParam:
		return invalid(-1130, "Invalid data sent for a parameter: %v.", err)
	case p.Missing:
		return invalid(-1102, "Mandatory parameter '%s' was not sent, was empty/null, or malformed.", p.Name)
	}
	return invalid(-1100, "Illegal characters found in parameter '%s'.", p.Name)
}

func refuse(_ *front.Request, err error) front.Reply {
	r := word(err)
	if r.wait > 0 {
		return front.JSON(r.status, r).RetryAfter(r.wait)
	}
	return front.JSON(r.status, r)
}
