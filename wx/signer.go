package wx

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/btcsuite/btcutil/base58"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/curve"
	"github.com/bourse/bourse/wxauth"
)

// Key signs for a Waves account. A *wxauth.Key is one; write your own for a key that is held elsewhere. It must be safe
// for concurrent use.
type Key interface {
	// PublicKey gives the public key in base58. It is called once, by New.
	PublicKey() string
	// Sign gives the 64-byte Waves signature of message, which is not hashed first. The client verifies it.
	Sign(ctx context.Context, message []byte) ([]byte, error)
}

// account is the client's key. The zero account has none.
type account struct {
	publicKey, address string
	public             [idSize]byte
	// sign gives a signature in base58. It is a closure, which fmt cannot see into.
	sign func(ctx context.Context, message []byte) (string, error)
}

func (a *account) ready() error {
	if a.sign == nil {
		return driverkit.Refuse(exchange.ErrAuth,
			"this call needs a key: set Credentials.Secret to the seed phrase, or use WithPrivateKey or WithKey")
	}
	return nil
}

func newAccount(cfg exchange.Config, option func() (Key, error), chain wxauth.Chain) (account, error) {
	key, err := chooseKey(cfg, option)
	if key == nil || err != nil {
		return account{}, err
	}
	a := account{publicKey: key.PublicKey()}
	if a.address, err = wxauth.AddressOf(chain, a.publicKey); err != nil {
		return account{}, keyError(err)
	}
	a.public, _ = parseID(a.publicKey)
	if claim := cfg.Credentials.Key; claim != a.publicKey && claim != a.address {
		if _, isKey := parseID(claim); isKey || isWavesAddress(claim) {
			// The claim is not quoted: it could be a private key in the wrong field.
			return account{}, driverkit.Refuse(exchange.ErrAuth, "Credentials.Key is not the public key or the %v address of "+
				"the signing key, whose address is %s: check the seed phrase, where every space counts", chain, a.address)
		}
	}
	a.sign = checkedSign(key, a.public, cmp.Or(cfg.Timeout, 30*time.Second))
	return a, nil
}

// chooseKey gives nil for a client that makes public calls only.
func chooseKey(cfg exchange.Config, option func() (Key, error)) (Key, error) {
	phrase := cfg.Credentials.Secret
	_, looksPrivate := parseID(phrase)
	switch {
	case option != nil && phrase != "":
		return nil, driverkit.Refuse(exchange.ErrInvalid, "both Credentials.Secret and an option give a key: use one")
	case option != nil:
	case looksPrivate:
		// Read as a phrase it would give another account, with no sign that anything was wrong.
		return nil, driverkit.Refuse(exchange.ErrAuth,
			"Credentials.Secret is a private key, where the seed phrase should be: use WithPrivateKey")
	case phrase != "":
		option = func() (Key, error) { return wxauth.NewKey(phrase) }
	case cfg.Signer != nil:
		return nil, driverkit.Refuse(errors.ErrUnsupported,
			"Config.Signer signs requests, and WX needs signed orders: use WithKey for a key held elsewhere")
	case cfg.Credentials != auth.Credentials{}:
		return nil, driverkit.Refuse(exchange.ErrAuth, "the credentials have no Secret: set it to the seed phrase")
	default:
		return nil, nil
	}
	key, err := option()
	switch {
	case err != nil:
		return nil, keyError(err)
	case key == nil:
		return nil, driverkit.Refuse(exchange.ErrAuth, "the Key given to WithKey is nil")
	}
	return key, nil
}

func keyError(cause error) error {
	return &exchange.Error{Kind: exchange.ErrAuth, Err: cause, NoEffect: true}
}

// checkedSign bounds the time that a key may take, and verifies what one from elsewhere gives: a wrong signature would
// otherwise show only as the matcher's refusal, or not at all if that reply were lost.
func checkedSign(key Key, public [idSize]byte, timeout time.Duration) func(context.Context, []byte) (string, error) {
	_, own := key.(*wxauth.Key)
	return func(caller context.Context, message []byte) (string, error) {
		ctx, cancel := context.WithTimeout(caller, timeout)
		defer cancel()
		signature, err := key.Sign(ctx, message)
		if errors.Is(err, exchange.ErrOutcomeUnknown) {
			err = errors.New(err.Error()) // that doubt is about some request of the key's own
		}
		switch {
		case caller.Err() != nil:
			return "", &exchange.Error{Err: caller.Err(), NoEffect: true}
		case err != nil && ctx.Err() != nil:
			return "", &exchange.Error{
				Kind: exchange.ErrUnavailable, Message: "the key is too slow", Err: ctx.Err(), NoEffect: true,
			}
		case err != nil:
			return "", &exchange.Error{Kind: exchange.ErrAuth, Message: "the key did not sign", Err: err, NoEffect: true}
		case len(signature) != curve.SignatureSize ||
			(!own && !curve.Verify(public, message, [curve.SignatureSize]byte(signature))):
			return "", driverkit.Refuse(exchange.ErrAuth, "the Key gave a signature that its public key does not verify")
		}
		return base58.Encode(signature), nil
	}
}

// signHeaders is wxauth.NewSigner for any [Key].
func (a *account) signHeaders(ctx context.Context, r *auth.Request) error {
	signature, err := a.sign(ctx, timeMessage(a.public, r.Time.UnixMilli()))
	if err == nil {
		r.SetHeader("Timestamp", driverkit.Millis(r.Time))
		r.SetHeader("Signature", signature)
	}
	return err
}

// Asking for a token twice does no harm, so it counts as a read.
var postToken = &driverkit.Endpoint{
	Op: "token", Method: "POST", Path: "/v1/oauth2/token", Host: gatewayHost, Effect: exchange.Reads, Limits: gatewayLimits,
}

const (
	clientID = "waves.exchange"
	// A token is used for half of the time that it is signed for, which leaves room for a wrong clock. The reply's
	// expires_in is not read: the vendor documents a time, and sends a duration.
	tokenLife   = 12 * time.Hour
	tokenExpiry = 2 * tokenLife
)

type tokenReply struct {
	Token string `json:"access_token"`
}

func (d *driver) fetchToken(ctx context.Context) (string, error) {
	// Each attempt signs its own expiry, as the clock may have been corrected, and leaves its signature to be redacted.
	secrets := make([]string, 1)
	sign := func(ctx context.Context, r *auth.Request) (err error) {
		expiry := strconv.FormatInt(r.Time.Add(tokenExpiry).Unix(), 10)
		secrets[0], err = d.account.sign(ctx, tokenMessage(d.chain, clientID, expiry))
		r.Body = []byte(driverkit.Query("grant_type", "password", "scope", "general", "client_id", clientID,
			"username", d.account.publicKey, "password", expiry+":"+secrets[0]))
		return err
	}
	req := driverkit.Request{ContentType: driverkit.Form, Signer: auth.SignerFunc(sign), Secrets: secrets}
	reply, err := driverkit.Call[tokenReply](ctx, d.Conn, postToken, req)
	return reply.Token, err
}

// timestamps keeps two equal orders or transfers from being one, as their ids would be if they shared a millisecond.
type timestamps struct {
	mu          sync.Mutex
	last, clock int64
}

// next gives a later time than before, unless the clock has been set well back: a time that is far ahead must not stick.
func (t *timestamps) next(now time.Time) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	ms := now.UnixMilli()
	if ms < t.clock-time.Minute.Milliseconds() {
		t.last = 0
	}
	t.last, t.clock = max(t.last+1, ms), ms
	return t.last
}
