package bybit

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

const resetHeader = "X-Bapi-Limit-Reset-Timestamp"

// refusal comes with HTTP 200.
type refusal struct {
	code    int
	message string
}

func (r refusal) Error() string { return r.message }

var (
	errSymbol     = refusal{10001, "Not supported symbols"}
	errPermission = refusal{10005, "Permission denied, please check your API key permissions."}
	errNoOrder    = refusal{170213, "Order does not exist."}
	errTooMany    = refusal{170810, "Cannot exceed maximum of 500 conditional, TP/SL and active orders."}
	errGetBody    = errors.New("a GET has a body")
)

var orderWordings = map[error]refusal{
	front.ErrTooFast:       {10006, "Too many visits!"},
	engine.ErrPermission:   errPermission,
	engine.ErrDelisted:     {170121, "Invalid symbol."},
	engine.ErrFunds:        {170131, "Insufficient balance."},
	engine.ErrPriceRange:   {170132, "Order price is outside the limits."},
	engine.ErrPriceStep:    {170134, "Order price has too many decimals."},
	engine.ErrAmountSmall:  {170136, "Order quantity is lower than the minimum."},
	engine.ErrAmountStep:   {170137, "Order quantity has too many decimals."},
	engine.ErrCost:         {170140, "Order value is outside the limits."},
	engine.ErrAmountLarge:  {170341, "Order quantity exceeds the maximum."},
	engine.ErrWouldTake:    {170218, "The limit-maker order is rejected for its price."},
	engine.ErrAmountFilled: {170313, "The modified quantity cannot be less than the filled quantity."},
	engine.ErrNoChange:     {10001, "The order remains unchanged."},
	engine.ErrTooMany:      errTooMany,
	engine.ErrNoOrder:      errNoOrder,
	engine.ErrClosed:       errNoOrder,
}

var transferWordings = map[error]refusal{
	engine.ErrFunds:      {131212, "Insufficient balance."},
	engine.ErrAmountStep: {131210, "The amount has too many decimals."},
	engine.ErrInvalid:    {131215, "The amount is not valid."},
}

var withdrawalWordings = map[error]refusal{
	engine.ErrFunds:       {131001, "the available balance is not sufficient to cover the handling fee"},
	engine.ErrNoNetwork:   {131002, "The chain is not valid."},
	engine.ErrAddress:     {131002, "Withdraw address chain or destination tag are not equal"},
	engine.ErrAmountStep:  {131002, "The amount has too many decimals."},
	engine.ErrAmountSmall: {131096, "The amount is outside the limits."},
	engine.ErrInvalid:     {131096, "The amount is outside the limits."},
	engine.ErrSuspended:   {131097, "Withdrawals of this coin have been closed."},
}

// reword gives an error in the words of a table that has it, and otherwise as it is.
func reword(err error, table map[error]refusal) error {
	if why, ok := front.Word(err, table); ok {
		return why
	}
	return err
}

func word(r *front.Request, err error) refusal {
	if why, ok := front.Word(err, orderWordings); ok {
		return why
	}
	if errors.Is(err, front.ErrStale) {
		return refusal{10002, fmt.Sprintf("invalid request, please check your server timestamp or recv_window param. "+
			"req_timestamp[%.20s],server_timestamp[%d],recv_window[%.20s]",
			r.Header.Get(timestampHeader), r.Now.UnixMilli(), r.Header.Get(windowHeader))}
	}
	return refusal{10001, "params error: " + err.Error()}
}

func refuse(r *front.Request, err error) front.Reply {
	limit, limited := errors.AsType[*front.LimitError](err)
	switch {
	case limited && limit.Cost.Ban > 0:
		return front.Page(http.StatusForbidden, "access too frequent")
	case limited && limit.Cost.Bucket == connections.Bucket:
		return front.Page(http.StatusTooManyRequests, "Too many connections.")
	case errors.Is(err, errGetBody):
		return front.Page(http.StatusForbidden, "Bad request.")
	}
	why := word(r, err)
	if errors.Is(err, front.ErrNoRoute) {
		why = refusal{10017, "Route not found."}
	}
	body := wrap(r, struct{}{})
	body.Code, body.Message = why.code, why.message
	reply := front.JSON(front.Status(err, http.StatusOK), body)
	if limited {
		reply.Header.Set(resetHeader, millis(r.Now.Add(limit.Wait)))
	}
	return reply
}
