package engine

import "errors"

// The refusals, which a front turns into its provider's codes with errors.Is. A refused call changes nothing.
var (
	ErrInvalid     = errors.New("invalid request")
	ErrNoMarket    = errors.New("no such market")
	ErrNoAsset     = errors.New("no such asset")
	ErrNoNetwork   = errors.New("no such network")
	ErrNoOrder     = errors.New("no such order")
	ErrClosed      = errors.New("the order is no longer open")
	ErrFunds       = errors.New("not enough funds")
	ErrPriceStep   = errors.New("the price is off the step")
	ErrPriceRange  = errors.New("the price is outside the limits")
	ErrAmountStep  = errors.New("the amount is off the step")
	ErrAmountSmall = errors.New("the amount is under the minimum")
	ErrAmountLarge = errors.New("the amount is over the maximum")
	ErrCost        = errors.New("the cost is outside the limits")
	ErrWouldTake   = errors.New("the order would trade at once")
	ErrWorstPrice  = errors.New("the order would pass its worst price")
	ErrTooMany     = errors.New("too many open orders")
	ErrDuplicateID = errors.New("the id has been used")
	ErrClientID    = errors.New("an open order has the client id")
	ErrDeadline    = errors.New("the request's deadline has passed")
	ErrAddress     = errors.New("the address or its memo does not fit the network")
)
