package coinex

import (
	"errors"
	"net/http"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type refusal struct {
	code    int
	message string
}

func (r refusal) Error() string { return r.message }

var (
	errKey       = refusal{24, "AccessID does not exist"}
	errSignature = refusal{25, "Signature Incorrect"}
	errNoOrder   = refusal{600, "Order number does not exist"}
)

var refusals = map[error]refusal{
	front.ErrTooFast:      {213, "Requests submitted too frequently"},
	front.ErrStale:        {227, "tonce check error, correct tonce should be within one minute of the current time"},
	engine.ErrFunds:       {107, "Insufficient balance"},
	engine.ErrPermission:  {158, "The API key lacks the permission"},
	engine.ErrAddress:     {310, "Invalid withdrawal address"},
	engine.ErrNoOrder:     errNoOrder,
	engine.ErrClosed:      errNoOrder,
	engine.ErrAmountSmall: {602, "Below the minimum amount"},
}

// refuse gives code 2, a bad argument, to whatever has no code of its own.
func refuse(_ *front.Request, err error) front.Reply {
	r, known := front.Word(err, refusals)
	if !known {
		r = refusal{2, "Invalid argument: " + err.Error()}
	}
	status := front.Status(err, http.StatusOK)
	if errors.Is(err, front.ErrTooFast) {
		status = http.StatusTooManyRequests
	}
	return front.JSON(status, envelope{Code: r.code, Data: struct{}{}, Message: r.message})
}
