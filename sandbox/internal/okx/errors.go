package okx

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type refusal struct {
	status, code int
	message      string
	wait         time.Duration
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
	errJSON       = malformed(50002, "JSON syntax error")
	errInstrument = declined(51001, "Instrument ID does not exist.")
	errNoID       = declined(51003, "Either client order ID or order ID is required.")
	errNotOpen    = declined(51400, "Order cancellation failed as the order has been filled, canceled or does not exist")
	errBalance    = declined(58350, "Insufficient balance.")
)

// wordings are the engine's refusals in OKX's words. They are different for orders and for funds.
type wordings map[error]refusal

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

var fundWordings = wordings{
	engine.ErrInvalid:     badParameter("amt"),
	engine.ErrAmountStep:  badParameter("amt"),
	engine.ErrAmountSmall: declined(58206, "Withdrawal amount is less than the lower limit."),
	engine.ErrAddress:     declined(58222, "Invalid withdrawal address."),
	engine.ErrFunds:       errBalance,
}

func (w wordings) word(err error) (r refusal) {
	if errors.As(err, &r) {
		return r
	}
	if p, ok := errors.AsType[*front.ParamError](err); ok && p.Missing {
		return malformed(50014, "Parameter %s can not be empty.", p.Name)
	} else if ok {
		return badParameter(p.Name)
	}
	for cause, r := range w {
		if errors.Is(err, cause) {
			return r
		}
	}
	return malformed(51000, "Parameter error: %v", err)
}

func refuse(err error) front.Reply {
	r := fundWordings.word(err)
	body := envelope{Code: r.code, Msg: r.message}
	if r.status == http.StatusOK || r.status == http.StatusBadRequest { // the gateway's own refusals have no data
		body.Data = []struct{}{}
	}
	if r.wait > 0 {
		return front.JSON(r.status, body).RetryAfter(r.wait)
	}
	return front.JSON(r.status, body)
}

func (s *server) Refuse(_ *front.Request, why front.Refusal) front.Reply {
	switch why {
	case front.TooFast:
		return refuse(errTooFast)
	case front.StaleClock:
		return refuse(errStale)
	case front.TooLarge:
		return refuse(refusal{status: http.StatusRequestEntityTooLarge, code: 50002, message: "The body is too large"})
	default:
		return refuse(refusal{status: http.StatusNotFound, code: 404, message: "The sandbox has no such endpoint"})
	}
}
