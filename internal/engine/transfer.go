package engine

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Transfer is a deposit or a withdrawal. Both are done at once.
type Transfer struct {
	exchange.Transfer
	Seq  int64 // deposits and withdrawals are counted apart
	Data any
}

// Withdrawal is a request to send funds out. Its Amount is what arrives; an empty Network is the default one.
type Withdrawal struct {
	exchange.WithdrawRequest
	From Account
	// ID is the id that clients see, and TxID that of the transaction. Empty: made up. An ID can be used once.
	ID, TxID string
	// Direct is a payment on the exchange's own chain: no network, and so no network's fee or rules.
	Direct bool
	// ChainFee is charged besides the network's fee, in any asset.
	ChainFee exchange.Fee
	// Data is the front's own.
	Data any
}

func txID(kind string, seq int64) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%s %d", kind, seq)))
}

// Deposit credits the trading purse with funds that came over the asset's default network.
func (e *Engine) Deposit(name string, amount decimal.Decimal) (Transfer, error) {
	if amount.IsZero() {
		return Transfer{}, fmt.Errorf("%w: a deposit must be above zero", ErrInvalid)
	}
	e.lock()
	defer e.unlock()
	a, err := e.incoming(name, amount)
	if err != nil {
		return Transfer{}, err
	}
	e.credit(a, Trading, amount)
	seq, via := e.deposits.next(), a.Networks[0]
	t := &Transfer{Seq: seq, Transfer: exchange.Transfer{
		ID: e.opts.DepositID(seq, e.now), Asset: a.Name, Network: via.Name, Address: via.Address, Memo: via.Memo,
		TxID: txID("deposit", seq), Amount: amount, Status: exchange.TransferDone, Time: e.now,
	}}
	e.deposits.add(seq, e.now, t, "", a.Name)
	return *t, nil
}

// Withdraw takes the amount and its fees from the purse.
func (e *Engine) Withdraw(w Withdrawal) (Transfer, error) {
	e.lock()
	defer e.unlock()
	a := e.byAsset[w.Asset]
	if a == nil || w.ChainFee.Asset != "" && e.byAsset[w.ChainFee.Asset] == nil {
		return Transfer{}, ErrNoAsset
	}
	via, ok := a.Network(w.Network)
	if w.Direct {
		via, ok = Network{}, true
	}
	switch {
	case !e.permissions.Withdraw:
		return Transfer{}, ErrPermission
	case !ok:
		return Transfer{}, ErrNoNetwork
	case via.Suspended:
		return Transfer{}, ErrSuspended
	case !quantities(w.Amount, w.ChainFee.Amount) || w.Amount.IsZero():
		return Transfer{}, ErrInvalid
	case w.Address == "" || strings.ContainsFunc(w.Address, unicode.IsSpace),
		w.Memo != "" && via.Memo == "" && !w.Direct:
		return Transfer{}, ErrAddress
	case !onStep(w.Amount, decimal.New(1, -a.Decimals)):
		return Transfer{}, ErrAmountStep
	case w.Amount.LessThan(via.MinAmount):
		return Transfer{}, ErrAmountSmall
	case e.withdrawalIDs[w.ID]:
		return Transfer{}, ErrDuplicateID
	case !e.covers(w.From, a, w.Amount.Add(via.Fee), w.ChainFee):
		return Transfer{}, ErrFunds
	}
	e.debit(a, w.From, w.Amount.Add(via.Fee))
	fee := exchange.Fee{Asset: a.Name, Amount: via.Fee}
	if w.ChainFee.Asset != "" {
		e.debit(e.byAsset[w.ChainFee.Asset], w.From, w.ChainFee.Amount)
		if w.Direct {
			fee = w.ChainFee
		}
	}
	seq := e.withdrawals.next()
	t := &Transfer{Seq: seq, Data: w.Data, Transfer: exchange.Transfer{
		ID: cmp.Or(w.ID, e.opts.WithdrawalID(seq, e.now)), ClientID: w.ClientID, Asset: a.Name, Network: via.Name,
		Address: w.Address, Memo: w.Memo, TxID: cmp.Or(w.TxID, txID("withdrawal", seq)), Amount: w.Amount, Fee: fee,
		Status: exchange.TransferDone, Time: e.now,
	}}
	e.withdrawalIDs[t.ID] = true
	e.withdrawals.add(seq, e.now, t, "", a.Name)
	return *t, nil
}

// Deposits lists the deposits that keep accepts; a nil keep accepts all.
func (e *Engine) Deposits(q Query, keep func(*Transfer) bool) Page[Transfer] {
	e.lock()
	defer e.unlock()
	return e.deposits.of(q.Of).page(q, keep)
}

// Withdrawals lists the withdrawals that keep accepts; a nil keep accepts all.
func (e *Engine) Withdrawals(q Query, keep func(*Transfer) bool) Page[Transfer] {
	e.lock()
	defer e.unlock()
	return e.withdrawals.of(q.Of).page(q, keep)
}
