package coinex

import (
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// open judges a reply by its code alone: errors come with HTTP 200, and the text of success varies.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	env, err := r.Envelope()
	switch {
	case err != nil:
		return nil, err
	case env.Code == "0":
		return r.Success(env.Data)
	}
	return nil, r.Coded(kinds[env.Code], env.Code, env.Message)
}

var kinds = map[string]error{
	"1":   exchange.ErrOutcomeUnknown, // unspecified
	"2":   exchange.ErrInvalid,        // bad argument
	"3":   exchange.ErrOutcomeUnknown, // internal fault
	"23":  exchange.ErrPermission,     // address not allowed
	"24":  exchange.ErrAuth,           // unknown key
	"25":  exchange.ErrAuth,           // bad signature
	"34":  exchange.ErrAuth,           // key expired
	"35":  exchange.ErrUnavailable,
	"36":  exchange.ErrOutcomeUnknown, // timed out
	"40":  exchange.ErrPermission,     // another's sub-account
	"49":  exchange.ErrPermission,     // sub-account transfer refused
	"107": exchange.ErrInsufficientFunds,
	"115": exchange.ErrPermission, // trading barred
	"158": exchange.ErrPermission, // the key lacks the right
	"213": exchange.ErrRateLimited,
	"227": exchange.ErrClockSkew,
	"310": exchange.ErrInvalid, // withdrawal address refused
	"600": exchange.ErrNotFound,
	"601": exchange.ErrNotFound, // another user's order
	"602": exchange.ErrInvalid,  // under the minimum
	"606": exchange.ErrInvalid,  // price too far from the last trade
	"651": exchange.ErrInvalid,  // bad depth merge
}
