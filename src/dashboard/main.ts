// The URL is the page's only state: every control changes the URL, and the page is drawn from it.
import { asApiError } from './client/errors.ts';
import { storedSession } from './client/session.ts';
import { continueLaunch } from './client/sign-in.ts';
import { type Choice, isOfOneSubject, readChoice, writeChoice } from './model/choice.ts';
import { showAccount, showSignInFailure, startAccount } from './view/account.ts';
import { startAges } from './view/age.ts';
import { closeCodeMenu, markCodes, startCodeMenu } from './view/code-menu.ts';
import { loadCategories, showControls, startControls } from './view/controls.ts';
import { clearCriticalNotices } from './view/critical-notices.ts';
import { byId } from './view/dom.ts';
import { watchSource } from './view/freshness.ts';
import { findPatients, markPatients, startPatientFinder } from './view/patient-finder.ts';
import { clearResults, findTests, showResults } from './view/results.ts';
import { showSubject } from './view/subject-banner.ts';
import { clearWard, showWard } from './view/ward.ts';
import { showWardColumns, startWardColumns } from './view/ward-columns.ts';
import { cancelWelcome, showWelcome } from './view/welcome.ts';
import { clearWorklist, showWorklist } from './view/worklist.ts';
import { showWorklistForm, startWorklistForm } from './view/worklist-form.ts';

let drawn: Choice | undefined;

function current(): Choice {
  return readChoice(location.search);
}

function choose(change: Partial<Choice>, how: 'pushState' | 'replaceState' = 'pushState'): void {
  history[how](null, '', writeChoice({ ...current(), ...change }));
  draw();
}

/** Typing narrows what is on the page, and loads nothing. */
function find(search: string): void {
  drawn = { ...current(), search };
  history.replaceState(null, '', writeChoice(drawn));
  showControls(drawn);
  findTests(search);
}

/** Returns the subject whose results the page shows, or an empty string for a ward or a worklist. */
function subjectOf(choice: Choice): string {
  return isOfOneSubject(choice) ? choice.subject : '';
}

function draw(): void {
  const [before, choice] = [drawn, current()];
  const subject = subjectOf(choice);
  const isNewSubject = !before || subject !== subjectOf(before);
  drawn = choice;
  cancelWelcome();
  clearResults();
  clearWard();
  clearWorklist();
  if (choice.view === 'ward') showWard(choice);
  else if (choice.view === 'worklist') showWorklist(choice);
  else if (subject) showResults(choice, choose);
  else showWelcome((subject) => choose({ subject }, 'replaceState'));

  if (isNewSubject || !subject) showSubject(subject, choice);
  if (isNewSubject) loadCategories(subject, choice);
  if (isNewSubject || choice.category !== before.category) closeCodeMenu();
  markPatients(choice);
  showControls(choice);
  markCodes(choice);
  if (choice.view === 'ward') showWardColumns(choice);
  showWorklistForm(choice);
}

/** Draws the whole page again, so that nothing read with one token stays on it under another. */
function drawAfresh(): void {
  drawn = undefined;
  clearCriticalNotices();
  showAccount();
  document.body.classList.toggle('one-patient', Boolean(storedSession()?.patient));
  draw();
  findPatients();
  watchSource(findPatients);
}

/** A link within the page changes the choice without loading the page again. */
function followLink(event: MouseEvent): void {
  const href = event.target instanceof Element && event.target.closest('a')?.getAttribute('href');
  if (typeof href !== 'string' || !href.startsWith('?') || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const before = current();
  choose(readChoice(href));
  if (subjectOf(current()) !== subjectOf(before)) byId('main', HTMLElement).focus();
}

startAccount(drawAfresh);
startAges();
startControls(choose, find);
startWardColumns((columns) => choose({ columns }));
startWorklistForm(choose);
startCodeMenu(current, (codes) => choose({ codes }));
startPatientFinder(current, (ward) => choose({ ward }));
addEventListener('click', followLink);
// Following the skip link changes only the fragment.
addEventListener('popstate', () => drawn && writeChoice(drawn) !== writeChoice(current()) && draw());
continueLaunch().then(
  (isStaying) => isStaying && drawAfresh(),
  (error: unknown) => showSignInFailure(asApiError(error)),
);
