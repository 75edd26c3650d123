package coinbase

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// refusal turns a whole request away, under one name in API v3 and another in v2.
type refusal struct {
	status          int
	v3, v2, message string
}

func (r refusal) Error() string { return r.message }

func invalid(format string, args ...any) refusal {
	return refusal{http.StatusBadRequest, "INVALID_ARGUMENT", "validation_error", fmt.Sprintf(format, args...)}
}

func notFound(message string) refusal {
	return refusal{http.StatusNotFound, "NOT_FOUND", "not_found", message}
}

var refusals = map[error]refusal{
	front.ErrTooFast:      {http.StatusTooManyRequests, "rate_limit_exceeded", "rate_limit_exceeded", "Too many requests"},
	front.ErrTooLarge:     {http.StatusRequestEntityTooLarge, "INVALID_ARGUMENT", "invalid_request", "The body is too large"},
	front.ErrNoRoute:      notFound("The sandbox has no such endpoint"),
	engine.ErrPermission:  {http.StatusForbidden, "PERMISSION_DENIED", "invalid_scope", "Missing required scopes"},
	engine.ErrFunds:       invalid("Insufficient balance in source account"),
	engine.ErrAddress:     invalid("Please enter a valid address"),
	engine.ErrSuspended:   {http.StatusBadRequest, "INVALID_ARGUMENT", "invalid_request", "Sends on this network are paused"},
	engine.ErrAmountSmall: invalid("The amount is below the minimum for a send"),
}

// problem is the body of an error in API v3, and why an order was refused.
type problem struct {
	Error         string `json:"error"`
	Details       string `json:"error_details"`
	Message       string `json:"message"`
	OrderReason   string `json:"new_order_failure_reason,omitempty"`
	PreviewReason string `json:"preview_failure_reason,omitempty"`
}

func refuse(r *front.Request, err error) front.Reply {
	// Whatever is wrong with a token, its time too, Coinbase says no more than this.
	if errors.Is(err, errToken) || errors.Is(err, front.ErrStale) {
		header := http.Header{"Content-Type": {"text/plain; charset=utf-8"}}
		return front.Reply{Status: http.StatusUnauthorized, Header: header, Body: []byte("Unauthorized\n")}
	}
	if body, ok := errors.AsType[declined](err); ok {
		return front.JSON(http.StatusOK, body)
	}
	why, known := front.Word(err, refusals)
	if !known {
		why = invalid("%v", err)
	}
	if p, ok := errors.AsType[*front.ParamError](err); ok && p.Missing {
		why.v2 = "param_required"
	}
	if !strings.HasPrefix(r.URL.Path, "/v2/") {
		return front.JSON(why.status, problem{Error: why.v3, Details: why.message, Message: why.message})
	}
	type row struct {
		ID      string `json:"id"`
		Message string `json:"message"`
	}
	return front.JSON(why.status, object{"errors": []row{{why.v2, why.message}}})
}

// object wraps rows under their one or two names.
type object map[string]any

// reason is why an order, an edit or a cancel was refused.
type reason string

func (r reason) Error() string { return string(r) }

func reasonFor(err error, otherwise reason, table map[error]reason) string {
	if name, ok := front.Word(err, table); ok {
		return string(name)
	}
	return string(otherwise)
}

var orderReasons = map[error]reason{
	engine.ErrNoMarket:    "INVALID_PRODUCT_ID",
	engine.ErrDelisted:    "UNTRADABLE_PRODUCT",
	engine.ErrFunds:       "INSUFFICIENT_FUND",
	engine.ErrPriceStep:   "INVALID_PRICE_PRECISION",
	engine.ErrPriceRange:  "INVALID_LIMIT_PRICE",
	engine.ErrAmountStep:  "INVALID_SIZE_PRECISION",
	engine.ErrAmountSmall: "PREVIEW_INVALID_BASE_SIZE_TOO_SMALL",
	engine.ErrAmountLarge: "PREVIEW_INVALID_BASE_SIZE_TOO_LARGE",
	engine.ErrCost:        "PREVIEW_INVALID_QUOTE_SIZE_TOO_SMALL",
	engine.ErrWouldTake:   "INVALID_LIMIT_PRICE_POST_ONLY",
	engine.ErrTooMany:     "PREVIEW_BREACHED_RISK_LIMIT", // the name that Coinbase uses is not known
}

var editReasons = map[error]reason{
	engine.ErrNoOrder:      "ORDER_NOT_FOUND",
	engine.ErrClosed:       "ONLY_OPEN_ORDERS_CAN_BE_EDITED",
	engine.ErrAmountFilled: "CANNOT_EDIT_TO_BELOW_FILLED_SIZE",
	engine.ErrNoChange:     "EDIT_REQUEST_EQUAL_TO_ORIGINAL_REQUEST",
	engine.ErrAmountStep:   "INVALID_EDITED_SIZE",
	engine.ErrPriceStep:    "INVALID_EDITED_PRICE",
	engine.ErrPriceRange:   "INVALID_EDITED_PRICE",
	engine.ErrWouldTrigger: "INVALID_EDITED_STOP_PRICE",
	engine.ErrFunds:        "PREVIEW_INSUFFICIENT_FUND",
	engine.ErrWouldTake:    "PREVIEW_INVALID_LIMIT_PRICE_POST_ONLY",
}
