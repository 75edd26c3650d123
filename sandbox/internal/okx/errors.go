package okx

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type refusal struct {
	status, code int
	message      string
}

func (r refusal) Error() string { return r.message }

func declined(code int, message string) refusal {
	return refusal{status: http.StatusOK, code: code, message: message}
}

func malformed(code int, format string, args ...any) refusal {
	return refusal{status: http.StatusBadRequest, code: code, message: fmt.Sprintf(format, args...)}
}

func badParameter(name string) refusal { return malformed(51000, "Parameter %s error", name) }

func denied(code int, message string) refusal {
	return refusal{status: http.StatusUnauthorized, code: code, message: message}
}

var (
	errTooFast    = refusal{status: http.StatusTooManyRequests, code: 50011, message: "Too Many Requests"}
	errOrderFlood = declined(50061, "The account has reached its maximum order rate.")
	errStale      = denied(50102, "Timestamp request expired")
	errPermission = declined(50120, "This API key does not have the permission for this endpoint.")
	errAmendEnded = declined(51503, "Order modification failed as the order has been filled, canceled or does not exist.")
	errJSON       = malformed(50002, "JSON syntax error")
	errInstrument = declined(51001, "Instrument ID does not exist.")
	errNoID       = declined(51003, "Either client order ID or order ID is required.")
	errNotOpen    = declined(51400, "Order cancellation failed as the order has been filled, canceled or does not exist")
	errBalance    = declined(58350, "Insufficient balance.")
)

// wordings are the errors of the engine and of the site in OKX's words. They differ with what was asked for.
type wordings = map[error]refusal

var commonWordings = wordings{
	front.ErrTooFast:     errTooFast,
	front.ErrStale:       errStale,
	front.ErrTooLarge:    {status: http.StatusRequestEntityTooLarge, code: 50002, message: "The body is too large"},
	front.ErrNoRoute:     {status: http.StatusNotFound, code: 404, message: "The sandbox has no such endpoint"},
	engine.ErrPermission: errPermission,
	engine.ErrDelisted:   errInstrument,
}

var orderWordings = wordings{
	engine.ErrDeadline:    declined(50036, "The expTime can't be earlier than the current system time."),
	engine.ErrPriceStep:   badParameter("px"),
	engine.ErrPriceRange:  declined(51006, "Order price is not within the price limit."),
	engine.ErrFunds:       declined(51008, "Order failed. Insufficient balance in account."),
	engine.ErrClientID:    declined(51016, "Duplicated clOrdId."),
	engine.ErrAmountSmall: declined(51020, "Your order should meet or exceed the minimum order amount."),
	engine.ErrAmountStep:  declined(51121, "Order quantity must be a multiple of the lot size."),
	engine.ErrTooMany:     declined(51025, "Order count exceeds the limit."),
	engine.ErrAmountLarge: declined(51005, "Your order amount exceeds the maximum."),
	engine.ErrCost:        declined(51185, "The order's value is outside what is allowed."),
	engine.ErrNoOrder:     errNotOpen,
	engine.ErrClosed:      errNotOpen,
}

var amendWordings = wordings{
	engine.ErrNoOrder:   errAmendEnded,
	engine.ErrClosed:    errAmendEnded,
	engine.ErrFunds:     declined(51502, "Order modification failed for insufficient balance."),
	engine.ErrWouldTake: declined(51511, "Operation failed as the post-only order would take liquidity."),
	engine.ErrInvalid:   declined(51506, "Order modification unavailable for the order type."),
}

var stopWordings = wordings{
	engine.ErrClientID:     declined(51065, "algoClOrdId already exists."),
	engine.ErrTooManyStops: declined(51261, "The number of pending algo orders has reached its limit."),
}

var fundWordings = wordings{
	engine.ErrSuspended:   declined(58214, "Withdrawals are suspended while the chain is under maintenance."),
	engine.ErrInvalid:     badParameter("amt"),
	engine.ErrAmountStep:  badParameter("amt"),
	engine.ErrAmountSmall: declined(58206, "Withdrawal amount is less than the lower limit."),
	engine.ErrAddress:     declined(58222, "Invalid withdrawal address."),
	engine.ErrFunds:       errBalance,
}

// word gives the refusal for an error, from the first of the tables that has one.
func word(err error, tables ...wordings) refusal {
	if p, ok := errors.AsType[*front.ParamError](err); ok {
		if p.Missing {
			return malformed(50014, "Parameter %s can not be empty.", p.Name)
		}
		return badParameter(p.Name)
	}
	if limit, ok := errors.AsType[*front.LimitError](err); ok && limit.Cost.Bucket == allOrders.Bucket {
		return errOrderFlood
	}
	for _, table := range append(tables, commonWordings) {
		if why, ok := front.Word(err, table); ok {
			return why
		}
	}
	return malformed(51000, "Parameter error: %v", err)
}

// refuse turns a whole request away. An order that the engine refuses is a row of a reply instead.
func refuse(_ *front.Request, err error) front.Reply {
	why := word(err, fundWordings)
	body := envelope{Code: why.code, Msg: why.message}
	if why.status == http.StatusOK || why.status == http.StatusBadRequest { // the gateway's own refusals have no data
		body.Data = []struct{}{}
	}
	return front.JSON(why.status, body)
}
