"""The lesson beside the plots, and the buttons that move through it."""

from __future__ import annotations

from collections.abc import Callable

from bokeh.models.widgets.markups import Div

from tauleap_dashboard.controls.widgets import Form
from tauleap_dashboard.lesson import Lesson
from tauleap_dashboard.opening import Opener
from tauleap_dashboard.page import asset
from tauleap_dashboard.page.markup import Html, button, join, tag
from tauleap_dashboard.sharing.links import read_fields


class Teacher:
    def __init__(self, form: Form, opener: Opener, lessons: dict[str, Lesson]) -> None:
        self._state, self._opener, self._lessons = form.state, opener, lessons
        self._prose = Div(  # a Bokeh widget, since that typesets the mathematics
            stylesheets=[asset("prose.css")], sizing_mode="stretch_width", margin=0
        )
        self._menu = join(
            button(f"{number}. {lesson.title}", "lesson", "Start this lesson. It sets the controls.", name)
            for number, (name, lesson) in enumerate(lessons.items(), 1)
        )
        self.roots = {"lesson": self._prose}
        self.slots: dict[str, Html] = {}
        self.actions: dict[str, Callable[[str], None]] = {
            "lesson": lambda name: self.go(name, 1),
            "step": lambda step: self.go(self._state.display.lesson, int(step)),
            "reveal": lambda _: self.go(self._state.display.lesson, self._state.display.step, revealed=True),
            "leave_lesson": lambda _: self._state.show(lesson="", step=1, revealed=False),
        }

    @property
    def teaching(self) -> bool:
        return self.has(self._state.display.lesson)

    def has(self, name: str) -> bool:
        return name in self._lessons

    def go(self, name: str, number: int, revealed: bool = False) -> None:
        """Show a step, and set the controls as it says."""
        if name not in self._lessons:
            self._state.complain(
                "Lesson", f"This server has no lesson {name!r:.40}. Choose one from the menu."
            )
            return
        steps, display = self._lessons[name].steps, self._state.display
        number = min(max(number, 1), len(steps))
        step = steps[number - 1]
        place = {"lesson": name, "step": number, "revealed": revealed}
        fields = (step.answer if revealed and step.answer else step.question).fields
        if not fields or (revealed and fields == step.question.fields):
            self._state.show(**place)
            return
        link = read_fields(fields)
        link.source = "lesson"
        link.display |= {**place, "dark": display.dark, "projector": display.projector}
        link.pinned = self._state.pinned if revealed else None
        self._opener.open_link(link)

    def show(self) -> None:
        self.slots = {"lessons": self._menu}
        if not self.teaching:
            return
        display = self._state.display
        lesson = self._lessons[display.lesson]
        number = min(display.step, len(lesson.steps))
        step = lesson.steps[number - 1]
        answer = (
            tag("div", Html(step.answer.html), class_="answer") if step.answer and display.revealed else ""
        )
        self._prose.text = str(join([tag("h2", step.title), Html(step.question.html), answer]))
        if step.answer and not display.revealed:
            onward = button("Show the answer", "reveal", "Predict first", class_="primary")
        elif number < len(lesson.steps):
            onward = button(
                "Next step", "step", "Set the controls for the next step", str(number + 1), class_="primary"
            )
        else:
            onward = button(
                "Finish", "leave_lesson", "Close the lesson and keep the settings", class_="primary"
            )
        back = button("Back", "step", "Return to the step before", str(number - 1), disabled=number == 1)
        self.slots["lesson_foot"] = join([back, onward])
        self.slots["lesson_head"] = join(
            [
                tag("h2", f"{lesson.title} · step {number} of {len(lesson.steps)}"),
                button("Close", "leave_lesson", "Close the lesson and keep the settings"),
            ]
        )
