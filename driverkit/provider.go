package driverkit

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Provider is all that is declared of an exchange. Name, Sites and Unwrap are required.
//
// Each provider's package has a function Provider that gives its own. Its New may change that copy to suit its options.
type Provider struct {
	// Name is in lower case, as bourse.Open takes it: "okx". Title is for people: "OKX".
	Name, Title string
	// Info is what [Conn.Info] gives, once the kit has added the Name, what the site lacks, and the GETs that write.
	// If Recovery.Margin is set, Recovery.Forgets must be too, to [Forever] if need be.
	Info exchange.Info
	// Sites lists where the exchange is served. The first live one is the default, and so is the first testnet.
	Sites []Site
	// Header is sent with every request.
	Header http.Header

	// NewSigner is called only if there are credentials and no Config.Signer. Its error must hold no secret.
	NewSigner func(auth.Credentials) (auth.Signer, error)
	// Needs names the fields of auth.Credentials that a signed call cannot do without. Nil: "Key" and "Secret".
	Needs []string
	// Scheme says in one line what is signed and how, for a user to compare with the vendor's page.
	Scheme string

	// Endpoints lists the declared calls, so that [Conn.Do] draws on the same budgets when it reaches one of them.
	Endpoints []*Endpoint
	// Route, if set, fits a caller's raw call to the exchange. ep has no Limits unless it is among Endpoints, and the
	// body in req is JSON unless the caller gave bytes or url.Values. An error refuses the call.
	Route func(call exchange.Call, ep *Endpoint, req *Request) error

	// Codes says what the exchange's error codes mean. Without it every refusal of a write is doubt.
	Codes *Codes
	// Unwrap takes the payload out of a reply, at any HTTP status. It ends in [Reply.Success], [Reply.Refusal] or
	// [Reply.Bare]. It may give a payload beside an error, as for a batch that half ran, and the caller gets both.
	Unwrap func(Reply) (payload []byte, err *exchange.Error)
	// Clock reads the exchange's time. Nil: only the Date header of a refusal tells it, and absence is never proved.
	Clock func(context.Context, *Conn) (time.Time, error)

	// Serial says that signed calls must arrive in the order in which they were signed, as with rising nonces. They
	// then go one at a time.
	Serial bool
	// SkewIsAuth says that the exchange refuses a stale timestamp just as it does a bad key. The kit then reads the
	// clock and signs again, and reports ErrAuth only when a call has been refused three times.
	SkewIsAuth bool
	// StaleNonce is the code with which such an exchange refuses a nonce. Its row in Codes is clock_skew. With it:
	//
	//   - auth.Request.Time is never behind the local clock, so that a nonce made from it rises across restarts.
	//   - A read, a cancel or a Repeatable write is signed again after that refusal, which becomes ErrAuth if it lasts.
	//     Any other write is not, since a replayed copy of one that ran is refused alike.
	//   - After five refusals of a nonce or a key, signed calls fail unsent, so that the exchange does not lock the key
	//     out. One refusal is forgiven each minute, and one for every ten calls that succeed.
	StaleNonce string
	// OneBan says that a ban from one of a site's hosts holds for them all.
	OneBan bool
	// Overrides are a user's own URLs for single hosts, in the order of Site.Hosts. They win over Config.BaseURL.
	Overrides []string
	// Account tells the account from others where Credentials.Key does not, such as by a wallet's address.
	Account string
}

// Forever is the exchange.Recovery.Forgets of an exchange whose lookups keep every order for good.
const Forever = 100 * 365 * 24 * time.Hour

// Site is one place where an exchange is served: the live one, a testnet, or that of a region. A user picks it with
// Config.Testnet, or by giving its first host as Config.BaseURL.
type Site struct {
	// Name is for people, and for a driver that must tell its sites apart: "global", "demo", "us".
	Name string
	// Testnet says that the money here is play money.
	Testnet bool
	// Hosts are the base URLs that Endpoint.Host counts into, as "https://host". Most sites have one.
	Hosts []string
	// Streams are the base URLs of the site's sockets, as "wss://host".
	Streams []string
	// Header is sent with every request to this site, beside the provider's.
	Header http.Header
	// Lacks lists the features that this site does not offer.
	Lacks []exchange.Feature
}

// Funding lists the features of deposits and withdrawals, which most testnets lack.
func Funding() []exchange.Feature {
	return []exchange.Feature{
		exchange.FeatureNetworks, exchange.FeatureDepositAddress, exchange.FeatureTransfers, exchange.FeatureWithdraw,
		exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
	}
}

// Signer gives the provider's signer for use on its own, as with auth.Transport. If the credentials are unfit, the
// signer fails with exchange.ErrAuth and says why.
func (p Provider) Signer(c auth.Credentials) auth.Signer {
	reason := "a key and a secret do not sign this provider's requests directly"
	if p.NewSigner != nil {
		signer, err := p.NewSigner(c)
		if err == nil {
			return signer
		}
		reason = err.Error()
	}
	name := p.Name
	return auth.SignerFunc(func(context.Context, *auth.Request) error {
		return Label(Refuse(exchange.ErrAuth, "%s", reason), name, "sign")
	})
}

// Apply applies a provider's options to their defaults. A nil option does nothing.
func Apply[T any, Option ~func(*T)](defaults T, opts []Option) T {
	for _, opt := range opts {
		if opt != nil {
			opt(&defaults)
		}
	}
	return defaults
}
