package kraken

import (
	"errors"
	"net/http"
	"strings"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// refusal is one of Kraken's error texts.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errNonce     refusal = "EAPI:Invalid nonce"
	errLockout   refusal = "EGeneral:Temporary lockout"
	errArguments refusal = "EGeneral:Invalid arguments"
	errDeadline  refusal = "EGeneral:Invalid arguments:deadline"
	errAmount    refusal = "EFunding:Invalid amount"
)

var refusals = map[error]refusal{
	front.ErrNoRoute:       "EGeneral:Unknown method",
	engine.ErrInvalid:      errArguments,
	engine.ErrNoMarket:     "EQuery:Unknown asset pair",
	engine.ErrDelisted:     "EQuery:Unknown asset pair",
	engine.ErrNoAsset:      "EQuery:Unknown asset",
	engine.ErrPermission:   "EGeneral:Permission denied",
	engine.ErrNoOrder:      "EOrder:Invalid order",
	engine.ErrClosed:       "EOrder:Unknown order",
	engine.ErrFunds:        "EOrder:Insufficient funds",
	engine.ErrPriceStep:    "EOrder:Tick size check failed",
	engine.ErrPriceRange:   "EOrder:Invalid price",
	engine.ErrAmountStep:   "EGeneral:Invalid arguments:volume",
	engine.ErrAmountLarge:  "EGeneral:Invalid arguments:volume",
	engine.ErrAmountSmall:  "EOrder:Order minimum not met",
	engine.ErrCost:         "EOrder:Cost minimum not met",
	engine.ErrWouldTake:    "EOrder:Post only order",
	engine.ErrWouldTrigger: "EGeneral:Invalid arguments:trigger_price",
	engine.ErrTooMany:      "EOrder:Orders limit exceeded",
	engine.ErrClientID:     "EGeneral:Invalid arguments:cl_ord_id not unique",
	engine.ErrDeadline:     "EService:Deadline elapsed",
	engine.ErrNoChange:     "EOrder:No amendable parameters specified",
	engine.ErrNoNetwork:    "EFunding:No funding method",
	engine.ErrSuspended:    "EFunding:No funding method",
	engine.ErrAddress:      "EGeneral:Invalid arguments:address",
}

func refuse(r *front.Request, err error) front.Reply {
	why := word(err)
	switch {
	case errors.Is(err, front.ErrTooLarge):
		return front.Page(http.StatusRequestEntityTooLarge, "The request is too large.")
	case r.Header.Get("Upgrade") != "":
		return front.Page(http.StatusTooManyRequests, "There have been too many attempts to connect.")
	case errors.Is(err, front.ErrStale) && (r.Endpoint.Class == front.Place || r.Endpoint.Class == front.Amend):
		why = errDeadline
	case errors.Is(err, front.ErrStale): // no other call has a time in it, but for its nonce
		why = errNonce
	}
	return front.JSON(http.StatusOK, envelope{Error: []string{string(why)}})
}

func word(err error) refusal {
	if param, ok := errors.AsType[*front.ParamError](err); ok {
		return errArguments + ":" + refusal(param.Name)
	}
	if limit, ok := errors.AsType[*front.LimitError](err); ok {
		switch {
		case strings.HasPrefix(limit.Cost.Bucket, keyCounter.Bucket):
			return "EAPI:Rate limit exceeded"
		case strings.HasPrefix(limit.Cost.Bucket, pairCounter.Bucket):
			return "EOrder:Rate limit exceeded"
		}
		return "EGeneral:Too many requests"
	}
	if why, ok := front.Word(err, refusals); ok {
		return why
	}
	return "EAPI:Bad request"
}
