package coinex

import (
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// unwrap judges a reply by its code alone: errors come with HTTP 200, and the text of success varies.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	env, err := r.Envelope()
	switch {
	case err != nil:
		return nil, err
	case env.Code == "0":
		return r.Success(env.Data)
	}
	return env.Data, r.Refusal(env.Code, env.Message)
}

// The vendor promises nothing of a code that is not in its table, nor of any page of its gateway.
var codes = &driverkit.Codes{Table: `
	# Faults inside the exchange.
	1,3     | unavailable        | doubt
	36      | unavailable        | doubt timeout
	35      | unavailable        | none

	# The key and the account.
	24      | auth               | none | | check the Key, which is the access id
	25      | auth               | none | | check that the Secret belongs to this Key
	34      | auth               | none | | the key has expired, so extend it or make another
	23      | permission         | none | | add this IP address to the key's list
	158     | permission         | none | | give the key the right to trade or to withdraw
	40,49   | permission         | none | | check that the sub-account is this account's
	115     | permission         | none
	213     | rate_limited       | none
	227     | clock_skew         | none

	# The request.
	2,651   | invalid            | none
	107     | insufficient_funds | none
	600,601 | not_found          | none
	602     | invalid            | none | | raise the amount to the market's minimum
	606     | invalid            | none | | move the price nearer to the last trade
	310     | invalid            | none | | add the address to the account's whitelist, with the same prefix and memo
`}
