package bw

import (
	"errors"
	"net/http"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type refusal struct{ code, message string }

func (r refusal) Error() string { return r.message }

var (
	errSignature = refusal{"999", "the signature or the key is wrong"}
	errNoOrder   = refusal{"2012", "entrust not exists or on dealing with system"}
)

var refusals = map[error]refusal{
	front.ErrStale:        {"6894", "the signature has expired"},
	front.ErrTooFast:      {"10001", "API frequency limit"},
	engine.ErrFunds:       {"1011", "insufficient funds"},
	engine.ErrNoOrder:     errNoOrder,
	engine.ErrClosed:      errNoOrder,
	engine.ErrNoMarket:    {"5017", "market not exist"},
	engine.ErrAddress:     {"6114", "the withdrawal address is not accepted"},
	engine.ErrSuspended:   {"6115", "withdrawals of this currency are suspended"},
	engine.ErrDelisted:    {"6400", "the market is closed"},
	engine.ErrPermission:  {"6999", "access denied"},
	engine.ErrNoAsset:     {"6125", "the currency does not exist"},
	engine.ErrAmountLarge: {"6402", "the amount is too large"},
	engine.ErrPriceRange:  {"6403", "the price is out of range"},
	engine.ErrPriceStep:   {"6991", "the price has too many decimals"},
	engine.ErrAmountStep:  {"6992", "the amount has too many decimals"},
	engine.ErrAmountSmall: {"6993", "the amount is under the minimum"},
}

// refuse gives code 6071, a bad parameter, to whatever has no code of its own.
func refuse(_ *front.Request, err error) front.Reply {
	r, known := front.Word(err, refusals)
	if !known {
		r = refusal{"6071", err.Error()}
	}
	if param, ok := errors.AsType[*front.ParamError](err); ok && param.Missing {
		r.code = "6000"
	}
	return front.JSON(front.Status(err, http.StatusOK), envelope{ResMsg: resMsg{Code: r.code, Message: r.message}})
}
